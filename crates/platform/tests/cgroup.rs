//! Control groups' limits, on made-up trees.

mod support;

use perjoule_platform::cgroup::{cpu_quota, memory_headroom};
use support::Tree;

fn groups(memberships: &str, files: &[(&str, &str)]) -> Tree {
    let tree = Tree::new();
    tree.write("proc/self/cgroup", memberships);
    for (file, value) in files {
        tree.write(&format!("sys/fs/cgroup/{file}"), value);
    }
    tree
}

#[test]
fn the_tightest_cpu_quota_above_this_process_counts() {
    let quota = |memberships, files: &[_]| cpu_quota(&groups(memberships, files).root());
    let nested = [
        ("job/cpu.max", "150000 100000"),
        ("job/step/cpu.max", "400000 100000"),
        ("job/step/task/cpu.max", "max 100000"),
        ("other/cpu.max", "1000 100000"),
    ];
    assert_eq!(quota("0::/job/step/task", &nested), Some(1.5));
    assert_eq!(quota("0::/", &nested), None);
    let container = [("cpu.max", "50000 100000")];
    assert_eq!(quota("0::/docker/hidden", &container), Some(0.5));
    for (microseconds, expected) in [("200000", Some(4.0)), ("-1", None), ("x", None)] {
        let files = [
            ("cpu,cpuacct/job/cpu.cfs_quota_us", microseconds),
            ("cpu,cpuacct/job/cpu.cfs_period_us", "50000"),
        ];
        let memberships = "5:cpuset:/other\n4:cpu,cpuacct:/job/step\n0::/";
        assert_eq!(quota(memberships, &files), expected);
    }
}

#[test]
fn memory_in_use_is_no_headroom_but_cached_files_are() {
    let headroom = |memberships, files: &[_]| memory_headroom(&groups(memberships, files).root());
    let mut files = vec![
        ("job/memory.max", "1000"),
        ("job/memory.high", "max"),
        ("job/memory.current", "900"),
        (
            "job/memory.stat",
            "file 500\nactive_file 100\ninactive_file 200",
        ),
        ("job/step/memory.max", "max"),
        ("job/step/memory.current", "50"),
    ];
    assert_eq!(headroom("0::/job/step", &files), Some(400));
    files.push(("job/step/memory.high", "300"));
    assert_eq!(headroom("0::/job/step", &files), Some(250));
    assert_eq!(headroom("0::/", &files), None);
    let first_version = [
        ("memory/memory.limit_in_bytes", "9223372036854771712"),
        ("memory/job/memory.limit_in_bytes", "1000"),
        ("memory/job/memory.usage_in_bytes", "800"),
        (
            "memory/job/memory.stat",
            "active_file 1\ntotal_active_file 100",
        ),
    ];
    assert_eq!(headroom("3:memory:/job", &first_version), Some(300));
    assert_eq!(headroom("3:memory:/", &first_version), None);
}
