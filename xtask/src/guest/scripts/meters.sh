load planted "$LOOKUP"
load_rapl
# The command shows that the counter wrapped within the window. The guest is idle for that, since
# under load perf may take seconds to start.
counter=/sys/class/powercap/intel-rapl:0/energy_uj
for meter in powercap perf msr; do
    knob wrap_in_ms 3000
    record $meter.wrap perjoule --json measure --meter $meter -- sh -c "cat $counter >&2; sleep 4; cat $counter >&2"
done

spin 1 5
record powercap perjoule --json measure --meter powercap -- sleep 0.5
record perf perjoule --json measure --meter perf -- sleep 2
record msr perjoule --json measure --meter msr -- sleep 0.5
record user-without-access as_user perjoule --json measure -- sleep 0.2
echo 0 >/proc/sys/kernel/perf_event_paranoid
record user-with-perf as_user perjoule --json measure -- sleep 1
echo 3 >/proc/sys/kernel/perf_event_paranoid
killall yes

load battery
record user-with-battery as_user perjoule --json measure -- sleep 2
for module in ipmi_msghandler acpi_ipmi acpi_power_meter; do load $module; done
record user-with-hwmon as_user perjoule --json measure -- sleep 2
record user-doctor as_user perjoule --json doctor

away="for state in 0 1; do for cpu in 4 5 6 7; do echo \$state >$CPU/cpu\$cpu/online; done; sleep 0.3; done"
record socket-away perjoule --json measure --meter perf -- sh -c "$away"
record jump perjoule --json measure --meter powercap -- sh -c 'sleep 0.2; echo 1 >/sys/module/planted/parameters/wrap_in_ms; sleep 0.2'
