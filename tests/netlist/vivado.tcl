# As much of Vivado as build.tcl and the constraints use. It knows the netlist's names, from
# names.tcl, and stops at any query that finds nothing or any option that it does not know.
source names.tcl
set clocks {}

proc note {args} { puts [join $args "\t"] }

# Returns the options as a dictionary, with all other words under the key `rest`.
proc options {words flags valued} {
    set found {rest {}}
    for {set n 0} {$n < [llength $words]} {incr n} {
        set word [lindex $words $n]
        if {$word in $flags} {
            dict set found $word 1
        } elseif {$word in $valued} {
            dict set found $word [lindex $words [incr n]]
        } elseif {[regexp {^-[a-z]} $word]} {
            error "unknown option $word"
        } else {
            dict lappend found rest $word
        }
    }
    return $found
}

# In Vivado's patterns a square bracket is only a character.
proc matching {names patterns} {
    set found {}
    foreach pattern $patterns {
        set hits [lsearch -all -inline -glob $names [string map {[ \\[ ] \\]} $pattern]]
        if {![llength $hits]} { error "nothing matches $pattern" }
        lappend found {*}$hits
    }
    return $found
}

proc get_ports {patterns} { matching $::ports $patterns }

proc get_pins {args} {
    set filter [dict get [options $args -hierarchical -filter] -filter]
    matching $::pins [lmap term [split [string map {|| |} $filter] |] {
        if {![regexp {^\s*NAME =~ (\S+)\s*$} $term -> pattern]} { error "cannot read $term" }
        set pattern
    }]
}

proc get_clocks {args} {
    set given [options $args {-quiet -include_generated_clocks} {}]
    set name [lindex [dict get $given rest] 0]
    if {[dict exists $given -quiet] && $name ni $::clocks} { return {} }
    matching $::clocks $name
}

proc create_clock {args} {
    set given [options $args {} {-name -period -waveform}]
    set source [lindex [dict get $given rest] 0]
    if {[llength $source] != 1} { error "a clock needs one source, not $source" }
    lappend ::clocks [dict get $given -name]
    note clock [dict get $given -name] [dict get $given -period] [lindex $source 0]
}

proc create_generated_clock {args} {
    set given [options $args {-add -invert} {-name -source -master_clock -divide_by}]
    get_clocks [dict get $given -master_clock]
    if {[llength [dict get $given -source]] != 1} { error "a generated clock needs one source" }
    lappend ::clocks [dict get $given -name]
    note timed [lindex [dict get $given rest] 0 0]
}

proc set_property {args} {
    set settings [expr {[lindex $args 0] eq "-dict" ? [lindex $args 1] : [lrange $args 0 1]}]
    foreach port [lindex $args 2] {
        dict for {name value} $settings { note property $port $name $value }
    }
}

proc set_output_delay {args} {
    set given [options $args {-max -min} -clock]
    get_clocks [dict get $given -clock]
    foreach port [lindex [dict get $given rest] 1] { note timed $port }
}

proc set_false_path {args} {
    dict for {option ends} [dict remove [options $args {} {-from -to}] rest] {
        foreach end $ends { note timed $end }
    }
}

proc set_max_delay {args} {
    set given [options $args -datapath_only {-from -to}]
    note crossing [dict get $given -from] [dict get $given -to] [dict get $given rest]
}

proc read_verilog {file} { close [open $file] }
proc read_xdc {files} { set ::constraints $files }

# Constraints are no full Tcl: they have no loops, conditions or procedures.
proc synth_design {args} {
    if {[dict get [options $args {} {-top -part}] -top] ne $::top} { error "no such module" }
    set xdc [interp create -safe]
    foreach command [interp eval $xdc {info commands}] {
        if {$command ni {set list expr}} { interp hide $xdc $command }
    }
    foreach command {
        get_ports get_pins get_clocks create_clock create_generated_clock set_property
        set_output_delay set_false_path set_max_delay
    } { interp alias $xdc $command {} $command }
    foreach file $::constraints { interp eval $xdc [read [open $file]] }
}

foreach step {opt_design place_design phys_opt_design route_design} { proc $step {} {} }
foreach report {report_utilization report_timing_summary report_cdc} {
    proc $report {args} { options $args {} -file }
}
proc get_timing_paths {check} { return $check }
proc get_property {name check} { dict get $::slacks $check }
proc write_bitstream {args} { note bitstream [dict get [options $args -force {}] rest] }

source build.tcl
