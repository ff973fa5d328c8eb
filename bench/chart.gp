# Speed and RAM on each trace. bench.py puts a block $points in front: the trace's name, and then the
# mean and the RAM of each allocator. Its first row names the columns.
set terminal svg size 900,600 font "sans-serif,13" background "white" noenhanced
set datafile separator tab
stats $points using 2 skip 1 nooutput
traces = STATS_records
allocators = (STATS_columns - 1) / 2

# kheap's two are blue and filled.
colour(i) = word("#0072b2 #d55e00 #e69f00 #56b4e9 #444444", i)
shape(i) = word("7 4 8 13 2", i) + 0

set yrange [traces - 0.5:-0.5]
set grid xtics ytics linecolor "#dddddd" linetype 1
set border 3
set tics nomirror out
set multiplot layout 1,2 margins 0.22,0.98,0.12,0.93 spacing 0.04

set xlabel "mean instructions a call (log scale)"
set logscale x 2
set xtics 25, 2
set key at screen 0.5,0.99 center top vertical maxrows 1 reverse Left samplen 1 width -6
plot for [i = 1:allocators] $points using 2 * i:0:ytic(1) with points pointtype shape(i) \
    linewidth 1.5 linecolor rgb colour(i) title columnheader(2 * i)

set xlabel "RAM/peak"
unset logscale x
set xtics autofreq
set xrange [1:*]
set ytics format ""
unset key
plot for [i = 1:allocators] $points skip 1 using 2 * i + 1:0:ytic("") with points \
    pointtype shape(i) linewidth 1.5 linecolor rgb colour(i)
unset multiplot
