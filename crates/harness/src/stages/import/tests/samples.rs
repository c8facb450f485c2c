//! Every shape of every tool, and the seconds, watts and DRAM watts of each of its rows.

#[rustfmt::skip]
pub(super) const SAMPLES: &[(&str, &str)] = &[
    (r#""  2.000000000","40.00","Joules","power/energy-pkg/","1","100.00""#, "2 20 -"),
    // perf stat, plain
    (" Performance counter stats for 'system wide':\n\n  2,400.00 Joules power/energy-pkg/\n  80.00 Joules power/energy-ram/\n\n  8.000000000 seconds time elapsed\n", "8 300 10"),
    ("  2.400,00 Joules power/energy-pkg/  ( +-  0,31% )\n  8,000 +- 0,012 seconds time elapsed  ( +-  0,15% )", "8 300 -"),
    ("  2\u{202f}400,00 Joules power/energy-pkg/\n  <not supported> Joules power/energy-ram/\n  8,0 seconds time elapsed", "8 300 -"),
    ("  1,20,000.00 Joules power/energy-pkg/\n  1000.5 seconds time elapsed\n  2'000.00 Joules power/energy-pkg/\n  4.0 seconds time elapsed", "1000.5 119.94 -, 4 500 -"),
    ("S0        1     100.00 Joules power/energy-pkg/\nS1        1     140.00 Joules power/energy-pkg/\n  2.0 seconds time elapsed", "2 120 -"),
    ("$ perf stat -e power/energy-pkg/ true\n  6.00 Joules power/energy-pkg/\n  2,000,000,000 ns   duration_time", "2 3 -"),
    // -I
    ("#  time  counts unit events\n  0.500000000   20.00 Joules power/energy-pkg/\n  0.500000000    1.00 Joules power/energy-ram/\n  1.250000000  120,00 Joules power/energy-pkg/\n\n  140.00 Joules power/energy-pkg/\n  1.25 seconds time elapsed", "0.5 40 2, 0.75 160 -"),
    // -x
    ("  2.000000000,70.00,Joules,power/energy-pkg/,4000000000,100.00,,\n  3.000000000,36.00,Joules,power/energy-pkg/,2000000000,100.00,,", "2 35 -, 1 36 -"),
    ("  2.000000000,S0,1,70,50,Joules,power/energy-pkg/,2000000000,100,00,,\n  2.000000000,S1,1,9,50,Joules,power/energy-pkg/,2000000000,100,00,,", "2 40 -"),
    ("90,00;Joules;power/energy-pkg/;0,10%;6000000000;100,00;;\n3000000000;ns;duration_time;0,00%;3000000000;100,00;;", "3 30 -"),
    ("90.00\tJoules\tpower/energy-pkg/\t6000000000\t100.00\n80.00\tJoules\tpower/energy-pkg/\t6000000000\t100.00", "- - -, - - -"),
    // -j
    ("{\"interval\" : 2.000000000, \"counter-value\" : \"31,000000\", \"unit\" : \"Joules\", \"event\" : \"power/energy-pkg/\", \"pcnt-running\" : 100,00}", "2 15.5 -"),
    ("{\"counter-value\" : \"8.000000\", \"unit\" : \"Joules\", \"event\" : \"power/energy-pkg/\"}\n{\"counter-value\" : \"4000000000.000000\", \"unit\" : \"ns\", \"event\" : \"duration_time\"}", "4 2 -"),
    // turbostat
    ("Measurement interval: 2.000 seconds\nCore\tCPU\tBusy%\tPkgWatt\tRAMWatt\n-\t-\t3.0\t50.5\t0.00\n0\t0\t3.0\t25.0\t0.00\n0\t1\t3.0\n", "2 50.5 -"),
    ("Time_Of_Day_Seconds  PkgWatt  RAMWatt\n 100.5  7.00  1.50\n 103.5  8.00  1.25\n 106", "3 7 1.5, 3 8 1.25"),
    ("4.000000 sec\nCPU\tPkg_J\tRAM_J\n-\t80.00\t8.00\n0\t80.00\t8.00", "4 20 2"),
    // likwid-perfctr
    ("TABLE,Group 1 Raw,ENERGY,2\nEvent,Counter,HWThread 0,HWThread 1,HWThread 9\nPWR_PKG_ENERGY,PWR0,300.5,0,99.5\nTABLE,Group 1 Raw STAT,ENERGY,2\nEvent,Counter,Sum,Min,Max,Avg\nPWR_PKG_ENERGY STAT,PWR0,400,0,300.5,133.3\nMetric,HWThread 0,HWThread 1,HWThread 9,\nRuntime (RDTSC) [s],4,4,4,\nEnergy [J],3e+02,0,1e+02,\nEnergy DRAM [J],30,0,10,", "4 100 10"),
    ("|  Metric  | HWThread 0 |\n+---+\n| Runtime (RDTSC) [s] | 2 |\n| Energy PKG [J] | 50 |\n|  Metric  | HWThread 0 |\n| Runtime (RDTSC) [s] | 5 |\n| Energy PKG [J] | 50 |", "2 25 -, 5 10 -"),
    // Intel PCM
    ("System;;;Proc Energy (Joules);;DRAM Energy (Joules);\nDate;Time;EXEC;SKT0;SKT1;SKT0;SKT1\n2020-01-01;23:59:58.000;9e9;77;77;7;7\n2020-01-02;00:00:02.000;0,1;30,5;9,5;3;1", "4 10 1"),
    ("System,,,,Proc Energy (Joules)\nDate,Time,IPC,Proc Energy (Joules),SKT0\n2020-01-01,10:00:00.0,1,5,5\n2020-01-01,10:00:00.5,1,6,6", "0.5 12 -"),
    // Watts Up
    ("#d,-,4,9000,2300,0,10;\n#d,-,4,9000,2300,0,15;#d,-,4,9000,2300,0,20;\n#d,-,4,90", "2 900 -, 2 900 -, 2 900 -"),
    ("#d,-,4,425,2300,0,10;", "- 42.5 -"),
    // perf stat: several runs, summaries, places and raw counts
    ("# started on Mon\n 1.000000000,10.00,Joules,power/energy-pkg/,1\n# started on Mon\n 2.000000000,40.00,Joules,power/energy-pkg/,1\n 4.000000000,60.00,Joules,power/energy-pkg/,1", "1 10 -, 2 20 -, 2 30 -"),
    (" 1.000000000 50.00 Joules power/energy-pkg/\n Performance counter stats for 'x':\n 400.00 Joules power/energy-pkg/\n 10.0 seconds time elapsed", "1 50 -, 10 40 -"),
    (" 1.000000000,5.00,Joules,power/energy-pkg/,1\n 2.000000000,7.00,Joules,power/energy-pkg/,1\n summary,12.00,Joules,power/energy-pkg/,1", "1 5 -, 1 7 -"),
    (" 91.000000000,5.00,Joules,energy-pkg,1\n 92.000000000,6.00,Joules,energy-pkg,1\n 93.000000000,7.00,Joules,energy-pkg,1", "1 6 -, 1 7 -"),
    ("S0-D0-L3-ID0,1,8.00,Joules,power/energy-pkg/,1\nS0-D0-L3-ID1,0,<not counted>,Joules,power/energy-pkg/,0\nS1-D0-L3-ID2,1,4.00,Joules,power/energy-pkg/,1\n2000000000,ns,duration_time,1", "2 6 -"),
    (" Performance counter stats for 'x':\n 8.00 Joules power/energy-pkg/\n 8.01 Joules power/energy-pkg/\n 2.0 seconds time elapsed", "2 4 -"),
    ("42949672960,,power/event=0x02/,1,100.00\n2000000000,ns,duration_time,1", "2 5 -"),
    // turbostat without places, and in several runs
    ("PkgWatt\n30.00\n30.00\nPkgWatt\n31.00\n31.00", "- 30 -, - 31 -"),
    ("PkgWatt\n30.00\n31.00\nPkgWatt\n32.00\n33.00\nPkgWatt\n33.00\n33.00", "- 30 -, - 31 -, - 32 -, - 33 -, - 33 -, - 33 -"),
    ("PkgWatt\n200.00\n120.00\nPkgWatt\n202.00\n121.00", "- 200 -, - 202 -"),
    ("Busy%\tPkgWatt\n5.0\t90.00\n9.0\t50.00\n1.0\n9.0\t40.00\n1.0\nBusy%\tPkgWatt\n5.0\t92.00\n9.0\t50.00", "- 90 -, - 92 -"),
    ("Time_Of_Day_Seconds\tPkg_J\n10.2\t8.00\n10.1\t8.00\nTime_Of_Day_Seconds\tPkg_J\n12.2\t6.00\n12.1\t6.00", "2 4 -, 2 3 -"),
    ("Time_Of_Day_Seconds Pkg_J\n1.0 8\n2.0 8\n3.0 8\nTime_Of_Day_Seconds Pkg_J\n90.0 8\n92.0 8", "1 8 -, 1 8 -, 1 8 -, 2 4 -, 2 4 -"),
    ("4.0 sec\nPkg_J\n80.00\nPkgWatt\n7.00", "4 20 -, - 7 -"),
    // likwid
    ("Metric,HWThread 0,HWThread 9\nRuntime (RDTSC) [s],10,40\nEnergy [J],2000,2000", "40 100 -"),
    ("| Metric | a:0:0 | b:1:0 |\n| Runtime (RDTSC) [s] | 10 | 30 |\n| Energy [J] | 1000 | 3000 |\n| Energy DRAM [J] | 100 | 600 |", "20 200 30"),
    ("# HWThreads 0 1\n# GID MetricsCount CpuCount Total runtime [s] Runtime (RDTSC) [s] CPI Energy [J]\n1 3 2 0.5 0.5 0.5 1 1 20 0\n1 3 2 1.0 0.5 0.5 1 1 25 0\n# GID|EventCount|CpuCount|Total runtime [s]|PWR_PKG_ENERGY\n1 1 1 2.0 60", "0.5 40 -, 0.5 50 -, 2 30 -"),
    ("# GID,MetricsCount,CpuCount,Total runtime [s],CPI\n# GID,MetricsCount,CpuCount,Total runtime [s],Energy [J]\n1,1,1,1.0,0.7\n2,1,1,3.0,50", "2 25 -"),
    ("Runtime: 2 s\nMeasure for socket 0 on CPU 0\nDomain CORE:\nEnergy consumed: 9 Joules\nDomain PKG:\nEnergy consumed: 1.2e+02 Joules\nRuntime: 1 s\nMeasure for socket 0 on CPU 0\nDomain PKG:\nEnergy consumed: 7 Joules", "2 60 -, 1 7 -"),
    // Intel PCM across both changes of the clock
    ("Date,Time,IPC,Proc Energy (Joules)\n2026-03-29,01:59:58.0,1,5\n2026-03-29,01:59:59.0,1,6\n2026-03-29,03:00:00.0,1,7\nDate,Time,IPC,Proc Energy (Joules)\n25.10.2026,02:59:59.0,1,5\n25.10.2026,02:00:01.0,1,8", "1 6 -, 1 7 -, 2 4 -"),
    // sacct
    ("JobID|State|ElapsedRaw|ConsumedEnergyRaw\n7|COMPLETED|10|3000\n7.batch|COMPLETED|10|2990\n7.0|COMPLETED|8|2500\n8|FAILED|2|90\n9|RUNNING|5|0\n10|COMPLETED|5|18446744073709551614\n11|COMPLETED|4|\n11.0|COMPLETED|4|800", "10 300 -, 4 200 -"),
    ("JobID           Elapsed ConsumedEnergy \n------------ ---------- -------------- \n7            1-00:00:00          8.64M \n7.extern     1-00:00:00          8.64M \n8                 01:40         25.00K ", "86400 100 -, 100 250 -"),
    ("jobid;elapsedraw;consumedenergyraw\n7;1.000;300.000\nTotal;1.000;300.000", "1000 300 -"),
    // powermetrics
    ("*** Sampled system activity (Mon Jan  5 10:00:00 2026 +0100) (500.00ms elapsed) ***\nCPU Power: 1200 mW\nGPU Power: 300 mW\nCombined Power (CPU + GPU + ANE): 1500 mW\nGPU Power: 301 mW\n*** Summary system activity (Mon) (500.00ms elapsed) ***\nCombined Power (CPU + GPU + ANE): 9 mW", "0.5 1.5 -"),
    ("*** Sampled system activity (Mon) (5003.5ms elapsed) ***\nIntel energy model derived package power (CPUs+GT+SA): 12.25W", "5.0035 12.25 -"),
    ("<plist><dict><key>elapsed_ns</key><integer>2000000000</integer>\n<key>combined_power</key><real>2500</real></dict></plist>\n\0<plist><dict><key>package_watts</key>\n<real>7.5</real><key>elapsed_ns</key><integer>1000000000</integer></dict></plist>", "2 2.5 -, 1 7.5 -"),
    // Tables
    ("timestamp,watts\n46035.5,1\n46035.75,2\nTotal,3", "21600 2 -"),
    ("time,watts\n0,100\n1,110\n3,120", "1 110 -, 2 120 -"),
    ("t;CPU;DRAM\nms;mW;mW\n100;5000,5;1000\n200;6000,5;1000", "0.1 5.0005 1, 0.1 6.0005 1"),
    ("Date,Time,Power (W),Energy (kWh),Power factor\n01/31/2026,11:59:59 PM,40,1.001,0.9\n02/01/2026,12:00:01 AM,42,1.001,0.9", "2 42 -"),
    ("timestamp,Cumulative energy (Wh)\n2026-10-25T02:59:00+02:00,1\n2026-10-25T02:00:00+01:00,1\n2026-10-25T02:01:00+01:00,3\n2026-10-25T02:02:00+01:00,0", "120 60 -"),
    ("timestamp,power_w\n2026-10-25 02:59:00,1\n2026-10-25 02:59:30,2\n2026-10-25 02:00:00,3\n2026-10-25 02:00:30,4\n2026-10-25 09:00:00,5\n2026-10-25 09:00:30,6", "30 2 -, 30 3 -, 30 4 -, 30 6 -"),
    ("time_s,energy_j\n1,50\n2,52\n3,49\ntime_s,energy_j\n2,60\n4,58", "1 50 -, 1 52 -, 1 49 -, 2 30 -, 2 29 -"),
    ("time_s,energy_j\n0,0\n1,50\n2,110", "1 50 -, 1 60 -"),
    ("threads,runtime_s,energy_kj\n1,10,0.5\n2,20,1.2", "10 50 -, 20 60 -"),
    ("timestamp, power.draw [W]\n2026/01/05 10:00:00, 40.00 W\n2026/01/05 10:00:00, 41.00 W\n2026/01/05 10:00:01, 42.00 W", "0.5 41 -, 0.5 42 -"),
    ("Time (s),Voltage (V),Current (mA)\n0.5,5,200\n1.0,5,400", "0.5 1 -, 0.5 2 -"),
    ("{\"timestamp\":1767600000000,\"PkgWatt\":3}\n{\"timestamp\":1767600000250,\"PkgWatt\":4}", "0.25 4 -"),
    ("Delta,Time,CPU_FREQUENCY_0,DRAM_ENERGY (J),PACKAGE_ENERGY (J),PP1_ENERGY (J)\n0,1767600000000,800,10,500,1\n200,1767600000001,800,10.01,500.2,1\n300,1767600000200,800,10.2,504,1\n200,1767600000500,800,10.8,513,1", "0.2 20 1, 0.3 30 2"),
    ("System Time,RDTSC,Elapsed Time (sec),CPU Frequency_0(MHz),Processor Power_0(Watt),Cumulative Processor Energy_0(Joules),Package Power Limit_0(Watt),Processor Power_1(Watt)\n10:00:00:100,1,0.100,2400,10,1,45,5\n10:00:00:300,2,0.300,2400,20,5,45,5\n\nTotal Elapsed Time (sec) = 0.3\nAverage Processor Power_0 (Watt) = 16.7", "0.1 15 -, 0.2 25 -"),
];
