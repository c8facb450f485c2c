//! The thread counts that are worth running where the user names none.

use crate::ground::distinct;
use perjoule_platform::topology::Cpu;

/// Up to `most`, ascending, for threads that take the CPUs of `order`. First come the landmarks,
/// past which a thread meets something new; powers of two fill the widest gaps between those.
pub(super) fn telling(order: &[Cpu], quota: Option<f64>, most: usize) -> Vec<usize> {
    let granted = quota.map_or(usize::MAX, |quota| quota as usize);
    let order = &order[..order.len().min(granted.max(1))];
    let before = |is_new: &dyn Fn(usize, &Cpu) -> bool| {
        (order.iter().enumerate())
            .take_while(|&(at, cpu)| !is_new(at, cpu))
            .count()
    };
    let cores = before(&|at, cpu| order[..at].iter().any(|earlier| earlier.core == cpu.core));
    let one_socket = before(&|_, cpu| cpu.socket != order[0].socket).min(cores);
    let one_kind = before(&|_, cpu| cpu.efficiency_core != order[0].efficiency_core).min(cores);
    let mut counts = distinct(&[
        cores.max(1),
        1,
        one_socket.max(1),
        order.len().max(1),
        one_kind.max(1),
    ]);
    counts.truncate(most);
    let mut powers = Vec::from_iter((0..usize::BITS).map(|exponent| 1 << exponent));
    while counts.len() < most {
        powers.retain(|power| *power < cores && !counts.contains(power));
        let room = |&power: &usize| {
            let apart = |&count: &usize| 1000 * count.max(power) / count.min(power);
            counts.iter().map(apart).min()
        };
        let Some(power) = powers.iter().copied().max_by_key(room) else {
            break;
        };
        counts.push(power);
    }
    counts.sort_unstable();
    counts
}

#[cfg(test)]
mod tests {
    use super::*;
    use perjoule_platform::Root;
    use perjoule_platform::topology::{Placement, Topology};
    use std::fs;

    /// Each line of `listing` is a path, a tab and its content.
    fn dense_order(listing: &str) -> Vec<Cpu> {
        let root = tempfile::tempdir().unwrap();
        for (path, content) in listing.lines().filter_map(|line| line.split_once('\t')) {
            let file = root.path().join(path.trim_start_matches('/'));
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            match content.strip_prefix("-> ") {
                Some(target) => std::os::unix::fs::symlink(target, file).unwrap(),
                None => fs::write(file, content.replace("\\n", "\n")).unwrap(),
            }
        }
        let topology = Topology::read(&Root::new(root.path())).unwrap();
        topology
            .place(&Placement::Dense, topology.cpus().len())
            .unwrap()
    }

    #[test]
    fn two_sockets_of_64_cores_are_run_where_each_ends_and_within_a_quota() {
        let cpu = |id: usize| {
            let (folder, core) = (
                format!("/sys/devices/system/cpu/cpu{id}/topology"),
                id % 128,
            );
            format!(
                "{folder}/physical_package_id\t{}\n{folder}/thread_siblings_list\t{core},{}\n",
                core / 64,
                core + 128
            )
        };
        let order = dense_order(
            &((0..256).map(cpu).collect::<String>() + "/sys/devices/system/cpu/online\t0-255"),
        );
        assert_eq!(telling(&order, None, 2), [1, 128]);
        assert_eq!(telling(&order, None, 4), [1, 64, 128, 256]);
        assert_eq!(telling(&order, None, 6), [1, 8, 32, 64, 128, 256]);
        assert_eq!(
            telling(&order, None, usize::MAX),
            [1, 2, 4, 8, 16, 32, 64, 128, 256]
        );
        assert_eq!(telling(&order, Some(6.5), 6), [1, 2, 4, 6]);
        assert_eq!(telling(&order, Some(0.5), 6), [1]);
    }

    #[test]
    #[ignore = "needs PERJOULE_DATA"]
    fn a_study_meets_every_landmark_of_real_machines() {
        let data = std::env::var("PERJOULE_DATA").expect("PERJOULE_DATA is not set");
        // The EPYC recordings name neither sockets nor siblings; the test above has their shape.
        for (name, landmarks) in [
            ("xeon-e5-2695v2-2s", [1, 12, 24, 48]),
            ("hwloc-32intel64-2p8co2t+8ve", [1, 8, 16, 32]),
            ("hwloc-20em64t-hybrid-1p6c2t+2ca4co1t", [1, 6, 14, 20]),
        ] {
            let listing = fs::read(format!("{data}/sysfs/{name}.tsv")).unwrap();
            let order = dense_order(&String::from_utf8_lossy(&listing));
            let counts = telling(&order, None, 6);
            assert_eq!(telling(&order, None, 4), landmarks, "{name}");
            assert!(
                counts.len() == 6 && counts.windows(2).all(|pair| pair[1] <= 8 * pair[0]),
                "{name}: {counts:?}"
            );
        }
    }
}
