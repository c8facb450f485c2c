//! RAM traffic, in every shape of every tool that has it.

use super::*;

const MIB: f64 = 1_048_576.0;

fn check(text: &str, expected: &[Option<f64>], note: &str) {
    let log = read_with(text, &ImportOptions::default()).unwrap();
    let rates = Vec::from_iter(log.intervals.iter().map(Interval::dram_bytes_per_s));
    let notes = log.notes().join("; ");
    assert_eq!(rates, expected, "{text}");
    assert!(
        notes.contains(note) && notes.is_empty() == note.is_empty(),
        "{text}: {notes}"
    );
}

#[test]
fn perfs_events_add_up_only_if_they_are_all_there() {
    let (part, named) = ("only a part was counted", "taken for all");
    #[rustfmt::skip]
    let cases = [
        ("1,000.50 MiB uncore_imc/cas_count_read/|199.50 MiB uncore_imc/cas_count_write/", Some(600.0 * MIB), ""),
        ("1.000,50 MiB  uncore_imc/data_reads/  (50,00%)|199,50 MiB  uncore_imc/data_writes/", Some(600.0 * MIB), ""),
        ("8.00 MiB uncore_imc_free_running/data_total/|5.00 MiB uncore_imc_free_running/data_read/", Some(4.0 * MIB), ""),
        ("5.00 MiB imc/cas_count_read/|1.00 MiB imc/cas_count_write/|5.00 MiB imc_free_running/read/|1.00 MiB imc_free_running/write/", Some(3.0 * MIB), ""),
        ("1,000,000  UNC_M_CAS_COUNT.RD  # 32.0 MB/s|500,000  UNC_M_CAS_COUNT.WR", Some(48e6), ""),
        ("1,000 Bytes unc_m_cas_count.rd|200 Bytes unc_m_cas_count.wr", Some(600.0), ""),
        ("1000 umc_cas_cmd.all|600 umc_cas_cmd.rd|400 umc_cas_cmd.wr", Some(32e3), ""),
        ("600 umc_cas_cmd.all [amd_umc_0]|400 umc_cas_cmd.all [amd_umc_1]", Some(32e3), named),
        ("1.00 MiB cas_count_read_sch0|1.00 MiB cas_count_write_sch0|3.00 MiB cas_count_read_sch1|1.00 MiB cas_count_write_sch1", Some(3.0 * MIB), ""),
        ("S0 1 3.00 MiB imc/cas_count_read/|S0 1 1.00 MiB imc/cas_count_write/|S1 1 1.00 MiB imc/cas_count_read/|S1 1 1.00 MiB imc/cas_count_write/", Some(3.0 * MIB), ""),
        ("S0 1 3.00 MiB imc/cas_count_read/|S0 1 1.00 MiB imc/cas_count_write/|S1 1 1.00 MiB imc/cas_count_read/", None, part),
        ("1.00 MiB cas_count_read_sch0|1.00 MiB cas_count_write_sch0", None, part),
        ("5.00 MiB uncore_imc/cas_count_read/", None, part),
        ("5.00 MiB uncore_imc_0/cas_count_read/|1.00 MiB uncore_imc_0/cas_count_write/", None, part),
        ("6 amd_umc_0/umc_cas_cmd.all/|4 amd_umc_1/umc_cas_cmd.all/|<not counted> amd_umc_2/umc_cas_cmd.all/", None, part),
        ("<not supported> MiB uncore_imc/cas_count_read/|<not supported> MiB uncore_imc/cas_count_write/", None, ""),
        ("0.00 MiB uncore_imc/cas_count_read/|0.00 MiB uncore_imc/cas_count_write/", None, ""),
        ("9000000000000000 umc_cas_cmd.all", None, "impossible"),
    ];
    for (lines, rate, note) in cases {
        let lines = lines.replace('|', "\n  ");
        let text =
            format!("  80.00 Joules power/energy-pkg/\n  {lines}\n  2.0 seconds time elapsed");
        check(&text, &[rate], note);
    }
}

#[test]
fn other_shapes_and_tools() {
    #[rustfmt::skip]
    let cases: [(&str, &[Option<f64>], &str); 12] = [
        (" 2.000000000,6,50,MiB,uncore_imc/data_reads/,1\n 2.000000000,1,50,MiB,uncore_imc/data_writes/,1\n 2.000000000,9,00,Joules,power/energy-pkg/,1\n \
          3.000000000,6,50,MiB,uncore_imc/data_reads/,1\n 3.000000000,x,MiB,uncore_imc/data_writes/,1\n 3.000000000,9,00,Joules,power/energy-pkg/,1", &[Some(4.0 * MIB), None], "only a part"),
        ("9.00;Joules;power/energy-pkg/;1\n1000;;umc_cas_cmd.all;1\n2000000000;ns;duration_time;1", &[Some(32e3)], ""),
        ("{\"interval\" : 2.000000000, \"counter-value\" : \"9.000000\", \"unit\" : \"Joules\", \"event\" : \"power/energy-pkg/\"}\n\
          {\"interval\" : 2.000000000, \"counter-value\" : \"1000.000000\", \"unit\" : \"\", \"event\" : \"umc_cas_cmd.all\"}", &[Some(32e3)], ""),
        ("Metric,HWThread 0,HWThread 1,HWThread 9\nRuntime (RDTSC) [s],4,4,4\nEnergy [J],300,0,100\nMemory read data volume [GBytes],5,0,1\nMemory data volume [GBytes],6,0,2", &[Some(2e9)], ""),
        ("Metric,HWThread 0,HWThread 9\nRuntime (RDTSC) [s],4,4\nEnergy [J],300,100\nMemory data volume [GBytes],6,-", &[None], ""),
        ("| Metric | a:0:0 | b:1:0 |\n| Runtime (RDTSC) [s] | 10 | 30 |\n| Energy [J] | 1000 | 3000 |\n| Memory bandwidth [MBytes/s] | 100 | 400 |\n| Memory data volume [GBytes] | 1 | 12 |", &[Some(5e8)], "different times"),
        ("# GID,MetricsCount,CpuCount,Total runtime [s],Energy [J],Memory bandwidth [MBytes/s]\n1,2,1,2.0,50,700", &[Some(7e8)], ""),
        ("System,,,,,Socket 0,,\nDate,Time,READ,WRITE,Proc Energy (Joules),READ,WRITE\n2020-01-01,10:00:00.0,9,9,5,9,9\n2020-01-01,10:00:02.0,3,1,6,3,1", &[Some(2e9)], "no known start"),
        ("System,,Socket 0,,Socket 1,,Proc Energy (Joules),\nDate,Time,READ,WRITE,READ,WRITE,SKT0,SKT1\n2020-01-01,10:00:00.0,9,9,9,9,5,5\n2020-01-01,10:00:02.0,3,1,2,2,6,6", &[Some(4e9)], "no known start"),
        ("runtime_s;watts;Memory bandwidth (GB/s)\n2;50;1,5\n2;60;", &[Some(1.5e9), None], ""),
        ("runtime_s,watts,mem_bw\ns,W,MiB/s\n2,50,3", &[Some(3.0 * MIB)], ""),
        ("runtime_s,watts,mem_bw\n2,50,3", &[None], "pass --unit \"mem_bw=GB/s\""),
    ];
    for (text, rates, note) in cases {
        check(text, rates, note);
    }
}
