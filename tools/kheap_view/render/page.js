// Sorts, filters and hides what kheap-view has drawn. It never makes markup.
"use strict";

const byId = (id) => document.getElementById(id);

function setUpCallers(section) {
    const body = section.querySelector("tbody");
    const heads = [...section.querySelectorAll("th")];
    const rows = [...body.rows];

    function sortBy(column) {
        const isText = column === 0;
        const [first, second] = isText ? ["ascending", "descending"] : ["descending", "ascending"];
        const order = heads[column].getAttribute("aria-sort") === first ? second : first;
        const sign = order === "ascending" ? 1 : -1;
        const compare = isText
            ? (a, b) => a.textContent.localeCompare(b.textContent, "en", { numeric: true })
            : (a, b) => a.dataset.value - b.dataset.value;
        heads.forEach((head) => head.removeAttribute("aria-sort"));
        heads[column].setAttribute("aria-sort", order);
        body.append(...[...rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
    }

    // Each word must be somewhere in the chain, folded or not.
    function filter() {
        const words = byId("filter").value.toLowerCase().split(/\s+/);
        for (const row of rows) {
            const text = row.cells[0].textContent.toLowerCase();
            row.hidden = !words.every((word) => text.includes(word));
        }
        byId("no-match").hidden = rows.some((row) => !row.hidden);
    }

    heads.forEach((head, column) => head.addEventListener("click", () => sortBy(column)));
    byId("filter").addEventListener("input", filter);
}

function setUpMap(section) {
    const choice = byId("dump");

    function show(index) {
        choice.selectedIndex = index;
        for (const dump of section.querySelectorAll(".dump")) {
            dump.hidden = dump.id !== choice.value;
        }
        byId("earlier").disabled = index === 0;
        byId("later").disabled = index === choice.length - 1;
    }

    function follow(link) {
        const index = [...choice.options].findIndex((option) => `#${option.value}` === link);
        if (index >= 0) {
            show(index);
            section.scrollIntoView();
        }
    }

    choice.addEventListener("change", () => show(choice.selectedIndex));
    byId("earlier").addEventListener("click", () => show(choice.selectedIndex - 1));
    byId("later").addEventListener("click", () => show(choice.selectedIndex + 1));
    byId("colour").addEventListener("change", () => {
        section.dataset.colour = byId("colour").value;
    });
    for (const link of document.querySelectorAll("a")) {
        link.addEventListener("click", (event) => {
            event.preventDefault();
            follow(link.getAttribute("href"));
        });
    }
    show(choice.selectedIndex);
    follow(location.hash);
}

if (byId("callers")) {
    setUpCallers(byId("callers"));
}
if (byId("map")) {
    setUpMap(byId("map"));
}
