//! Made-up controllers, described as the kernel describes real ones.

use super::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Long enough for any window of these tests to lie within it.
const RUN: Duration = Duration::from_secs(1000);
const SERVER: [(&str, &str); 2] = [
    ("cas_count_read", "event=0x04,umask=0x03"),
    ("cas_count_write", "event=0x04,umask=0x0c"),
];
const FREE_RUNNING: [(&str, &str); 3] = [
    ("data_read", "event=0xff,umask=0x20"),
    ("data_write", "event=0xff,umask=0x30"),
    ("data_total", "event=0xff,umask=0x10"),
];

/// Two sockets of one CPU each.
struct Machine(tempfile::TempDir);

impl Machine {
    fn new() -> Self {
        let machine = Self(tempfile::tempdir().unwrap());
        machine.write("sys/devices/system/cpu/online", "0-1");
        for cpu in ["0", "1"] {
            for file in ["physical_package_id", "thread_siblings_list"] {
                machine.write(
                    &format!("sys/devices/system/cpu/cpu{cpu}/topology/{file}"),
                    cpu,
                );
            }
        }
        machine
    }

    fn write(&self, file: &str, text: &str) {
        let path = self.0.path().join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, format!("{text}\n")).unwrap();
    }

    fn with(self, name: &str, pmu_type: u32, cpus: &str, events: &[(&str, &str)]) -> Self {
        let write = |file: &str, text: &str| {
            self.write(&format!("sys/bus/event_source/devices/{name}/{file}"), text);
        };
        write("type", &pmu_type.to_string());
        write("cpumask", cpus);
        write("format/event", "config:0-7");
        write("format/umask", "config:8-15");
        for (event, terms) in events {
            write(&format!("events/{event}"), terms);
            write(&format!("events/{event}.scale"), "6.103515625e-5");
            write(&format!("events/{event}.unit"), "MiB");
        }
        self
    }

    fn open(&self, open: Open) -> Result<TrafficCounter, Error> {
        TrafficCounter::open_through(&Root::new(self.0.path()), open)
    }

    /// What is opened, and the rate if each event counts a thousand a second.
    fn measured(&self) -> (Vec<(u32, u64, usize)>, Option<f64>) {
        let (opened, count) = (Mutex::new(Vec::new()), Arc::new(AtomicU64::new(7)));
        let counter = self.open(&|request| {
            (opened.lock().unwrap()).push((request.pmu_type, request.config, request.cpu));
            let count = Arc::clone(&count);
            Ok(Box::new(move || Ok(count.load(Relaxed))))
        });
        let counter = counter.unwrap();
        let window = counter.begin();
        count.fetch_add(1000 * RUN.as_secs(), Relaxed);
        (opened.into_inner().unwrap(), window.end(RUN))
    }

    fn refusal(&self) -> String {
        let outcome = self.open(&|_| Ok(Box::new(|| Ok(0))));
        outcome.unwrap_err().to_string()
    }
}

#[test]
fn a_servers_controllers_are_counted_once_on_each_socket() {
    let machine = (Machine::new().with("uncore_imc_0", 20, "0-1", &SERVER))
        .with("uncore_imc_3", 21, "0-1", &SERVER)
        .with("uncore_imc_uclk_0", 22, "0-1", &[])
        .with("uncore_imc_free_running_0", 23, "0-1", &FREE_RUNNING);
    let (opened, rate) = machine.measured();
    let first = [
        (20, 0x304, 0),
        (20, 0xc04, 0),
        (20, 0x304, 1),
        (20, 0xc04, 1),
    ];
    assert_eq!((&opened[..4], opened.len()), (&first[..], 8));
    assert_eq!(rate, Some(8.0 * 64_000.0));
}

#[test]
fn both_subchannels_are_counted() {
    let events = EVENT_SETS[0]
        .iter()
        .map(|&name| (name, "event=0x05,umask=0xcf"));
    let machine = Machine::new().with("uncore_imc_0", 20, "0-1", &Vec::from_iter(events));
    assert_eq!(machine.measured().1, Some(8.0 * 64_000.0));
}

#[test]
fn free_running_counters_serve_where_the_others_list_no_events() {
    let machine = (Machine::new().with("uncore_imc_0", 20, "0-1", &[])).with(
        "uncore_imc_free_running_0",
        23,
        "0-1",
        &FREE_RUNNING,
    );
    let (opened, rate) = machine.measured();
    assert_eq!(opened[..2], [(23, 0x20ff, 0), (23, 0x30ff, 0)]);
    assert_eq!(rate, Some(4.0 * 64_000.0));
}

#[test]
fn each_of_amds_controllers_is_on_one_socket() {
    let one = Machine::new().with("amd_umc_0", 30, "0", &[]);
    assert!(one.refusal().contains("only 1 of 2 sockets"));
    assert_eq!(
        one.with("amd_umc_1", 31, "1", &[]).measured(),
        (vec![(30, 0x0a, 0), (31, 0x0a, 1)], Some(128_000.0))
    );
}

#[test]
fn some_controllers_do_not_stand_for_all() {
    assert!(Machine::new().refusal().contains("no memory controller"));
    let machine = || Machine::new().with("uncore_imc_0", 20, "0-1", &SERVER);
    let only_reads = machine().with("uncore_imc_1", 21, "0-1", &SERVER[..1]);
    assert!(
        only_reads
            .refusal()
            .starts_with("uncore_imc_1 does not count")
    );
    let barred = machine().open(&|request| match request.cpu {
        0 => Ok(Box::new(|| Ok(0))),
        _ => Err(Error::new("barred", "ask")),
    });
    assert_eq!(barred.unwrap_err().cause(), "barred");
}

#[test]
fn a_window_that_cannot_be_believed_has_no_rate() {
    let machine = Machine::new().with("uncore_imc", 20, "0-1", &SERVER);
    // The last event gives these, and the others nothing. `None` is one that has paused.
    let rate = |readings: &'static [Option<u64>], run| {
        let counter = machine.open(&|request| {
            let (is_last, mut readings) =
                ((request.config, request.cpu) == (0xc04, 1), readings.iter());
            Ok(Box::new(move || match is_last {
                true => readings.next().unwrap().ok_or(Error::new("paused", "")),
                false => Ok(0),
            }))
        });
        let counter = counter.unwrap();
        let window = counter.begin();
        std::thread::sleep(Duration::from_millis(2));
        window.end(run)
    };
    assert_eq!(rate(&[None, Some(5), Some(1005)], RUN), Some(64.0));
    for readings in [
        &[Some(5), None],
        &[Some(5), Some(5)],
        &[Some(5), Some(4)],
        &[Some(5), Some(u64::MAX)],
    ] {
        assert_eq!(rate(readings, RUN), None, "{readings:?}");
    }
    assert_eq!(rate(&[Some(5), Some(9)], Duration::from_millis(1)), None);
}
