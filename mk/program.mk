# A program that is described on the command line, by the variables that mk/image.mk lists. The
# pytest files build their firmware this way.

PROGRAM := $(if $(program.sources),$(call image,program,$(CHOSEN_BOARD),$(CONFIG)))

.PHONY: program
program: $(PROGRAM) ## build program.sources=app.c for a board, and print the command that boots it
	$(if $(PROGRAM),,$(error name the files to build, as in `make program program.sources=app.c`))
	@echo $(call launch,$(CHOSEN_BOARD),$(PROGRAM))
