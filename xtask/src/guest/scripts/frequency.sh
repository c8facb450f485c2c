case $JOB in
acpi-cpufreq) load planted "$LOOKUP"; load acpi-cpufreq ;;
intel_pstate) load planted "$LOOKUP" hwp=1; load late_pstate "$LOOKUP" ;;
intel_cpufreq) load planted "$LOOKUP"; load late_pstate "$LOOKUP" ;;
esac
load_rapl
POLICY=$CPU/cpufreq/policy
turbo() {
    if [ -e $CPU/intel_pstate ]; then echo $((1 - $1)) >$CPU/intel_pstate/no_turbo; else echo "$1" >$CPU/cpufreq/boost; fi
}
settings() {
    sleep 0.1
    grep -s . $CPU/cpufreq/boost $CPU/intel_pstate/no_turbo $CPU/intel_pstate/m*_perf_pct $POLICY*/boost \
        $POLICY*/scaling_governor $POLICY*/scaling_m*_freq $POLICY*/energy_performance_preference
    ls /run /dev/shm | grep perjoule
}
BENCH="perjoule --json bench micro --kernel add --threads 1"
SHOW="cat ${POLICY}2/scaling_min_freq ${POLICY}2/scaling_max_freq"
once_held() { until [ "$(cat ${POLICY}7/scaling_min_freq)" = 2000000 ]; do sleep 0.02; done; }

# Limits of the user's own, which must come back.
echo 1600000 >${POLICY}2/scaling_max_freq
echo 1600000 >${POLICY}3/scaling_min_freq
record wanted echo "$JOB"
record driver cat ${POLICY}0/scaling_driver
record initial settings

record plain $BENCH --seconds 0.4 --reps 2 --freq-ghz 1.2,2.4
record plain.after settings

turbo 0
record turbo-off perjoule measure --freq-ghz 2 -- $SHOW
turbo 1
record turbo-off.after settings

knob cap_khz 2000000
record capped-at-start perjoule measure --freq-ghz 1.2 -- $SHOW
knob cap_khz 0
record capped-at-start.after settings

record capped-at-end perjoule measure --freq-ghz 2 -- sh -c 'echo 1200000 >/sys/module/planted/parameters/cap_khz; sleep 0.3'
knob cap_khz 0
record capped-at-end.after settings

for cause in cap throttle; do
    (once_held; sleep 0.8; knob ${cause}_khz 1200000; sleep 0.$([ $cause = cap ] && echo 9 || echo 2); knob ${cause}_khz 0) &
    record passing-$cause $BENCH --seconds 0.2 --reps 6 --freq-ghz 2
    wait
    record passing-$cause.after settings
done

(once_held; sleep 0.5; knob throttle_khz 1200000) &
record lasting-throttle $BENCH --seconds 0.2 --reps 4 --freq-ghz 2
wait
knob throttle_khz 0

record offline perjoule measure --freq-ghz 2 -- sh -c "echo 0 >$CPU/cpu6/online"
record while-offline perjoule measure --freq-ghz 1.2 -- $SHOW
online 1 6
record back-online perjoule --json restore
record back-online.after settings

record killed perjoule measure --freq-ghz 2 -- sh -c 'kill -KILL $PPID'
record killed.meanwhile settings
record repaired perjoule --json restore
record repaired.after settings

if [ -e $CPU/intel_pstate ]; then
    floor=$(cat $CPU/intel_pstate/min_perf_pct)
    echo 100 >$CPU/intel_pstate/min_perf_pct
    perjoule measure --freq-ghz 2 -- true 2>/dev/null
    record floor cat $CPU/intel_pstate/min_perf_pct
    echo "$floor" >$CPU/intel_pstate/min_perf_pct
    record floor.after settings
fi

record user-refused as_user perjoule measure --freq-ghz 2 -- true
chmod a+w $POLICY*/scaling_governor $POLICY*/scaling_m*_freq
record user-doctor as_user perjoule --json doctor
chmod -f a+w $CPU/cpufreq/boost $CPU/intel_pstate/no_turbo $CPU/intel_pstate/min_perf_pct $POLICY*/energy_performance_preference
record user-with-access as_user perjoule measure --freq-ghz 2 -- $SHOW
record user-with-access.after settings
