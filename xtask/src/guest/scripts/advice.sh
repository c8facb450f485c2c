load planted "$LOOKUP"
load acpi-cpufreq
load_rapl
record calibrate perjoule --json calibrate --structure delta-set --size 1000 --seconds 0.4 --reps 1 \
    --placement 0,2 --freq-ghz 1.2,1.6,2.4 --out guest.toml
printf 'threads,sockets,freq_ghz\n1,1,2.0\n2,1,2.0\n' >at.csv
record predict as_user perjoule --json predict power --profile guest.toml --at at.csv
record advise as_user perjoule --json advise --profile guest.toml --needs set --update 20
