//! The queue model on a made-up machine of two sockets, with the report's compare-and-swap costs.

use perjoule_model::queue::{CasCost, Curve, QueueFit, QueueSample, Reach};
use perjoule_model::{Gigahertz, Nanoseconds, OpsPerSecond, Setting};

const CLOCKS: [f64; 3] = [1.2, 2.3, 3.4];

fn latency(sockets: u32, ghz: f64) -> f64 {
    if sockets == 1 {
        60.0 / ghz
    } else {
        80.0 / ghz + 70.0
    }
}

/// Four pairs fill a socket.
fn setting(pairs: u32, ghz: f64) -> Setting {
    Setting::new(pairs, pairs.div_ceil(4), Gigahertz(ghz))
}

/// `cw` is 4, and without work, contention halves the throughput.
fn truth(setting: Setting, work: f64) -> f64 {
    let retry = 4.0 * latency(setting.sockets, setting.frequency.0);
    let curve = Curve::new(setting.threads, Nanoseconds(retry));
    let curve = curve.through(Nanoseconds(0.0), OpsPerSecond(0.5e9 / retry));
    curve.throughput(Nanoseconds(work)).0
}

fn runs(pairs: &[u32], clocks: &[f64], works: &[f64], noise: f64) -> Vec<QueueSample> {
    let mut runs = Vec::new();
    for setting in pairs
        .iter()
        .flat_map(|&pairs| clocks.iter().map(move |&ghz| setting(pairs, ghz)))
    {
        for &work in works {
            let error = 1.0 + noise * 2_f64.sqrt() * (runs.len() as f64).powi(2).sin();
            runs.push(QueueSample::new(
                setting,
                Nanoseconds(work),
                OpsPerSecond(error * truth(setting, work)),
            ));
        }
    }
    runs
}

fn latencies() -> Option<CasCost> {
    let at = |(reach, sockets)| {
        CLOCKS.map(|ghz| (reach, Gigahertz(ghz), Nanoseconds(latency(sockets, ghz))))
    };
    CasCost::fit(
        &[(Reach::OnSocket, 1), (Reach::OffSocket, 2)]
            .map(at)
            .concat(),
    )
    .ok()
}

/// The worst error, and whether every interval holds.
fn check(fit: &QueueFit) -> (f64, bool) {
    let (mut worst, mut holds) = (0.0_f64, true);
    for run in runs(
        &[2, 4, 6, 8],
        &[1.2, 1.8, 3.4],
        &[0.0, 800.0, 3200.0, 12_800.0],
        0.0,
    ) {
        let predicted = fit.predict(run.setting, run.work);
        worst = worst.max((predicted.value.0 / run.throughput.0 - 1.0).abs());
        holds &= (predicted.low.0..=predicted.high.0).contains(&run.throughput.0);
    }
    (worst, holds)
}

#[test]
fn contended_runs_across_sockets_give_the_retry_time_there() {
    for (noise, most) in [(0.0, 0.005), (0.01, 0.05)] {
        let fit = QueueFit::new(&runs(&[1, 4, 8], &CLOCKS, &[0.0, 200.0, 1600.0], noise)).unwrap();
        let (worst, holds) = check(&fit);
        assert!(worst < most && holds, "{noise}: {worst}");
        let retry = fit.retry_time(setting(8, 2.0)).unwrap().0;
        assert!((retry / 440.0 - 1.0).abs() < most, "{retry}");
        let missing = Vec::from_iter(fit.missing_work());
        assert!(
            missing.len() == 3
                && missing
                    .iter()
                    .all(|(at, work)| work.0 > 28.0 * latency(2, at.frequency.0))
        );
    }
}

#[test]
fn latencies_carry_one_socket_and_one_clock_to_the_others() {
    for pairs in [&[1, 4][..], &[1, 4, 8]] {
        let runs = runs(pairs, &[2.3], &[0.0, 200.0, 1600.0], 0.0);
        let (worst, holds) = check(&QueueFit::with_latencies(&runs, latencies()).unwrap());
        assert!(worst < 0.005 && holds, "{pairs:?}: {worst}");
    }
}

#[test]
fn where_the_runs_cannot_tell_the_interval_is_wide() {
    let one_socket = runs(&[1, 4], &CLOCKS, &[0.0, 200.0, 1600.0], 0.0);
    let (worst, holds) = check(&QueueFit::new(&one_socket).unwrap());
    assert!(worst > 0.5 && holds, "{worst}");
    let fit = QueueFit::new(&[one_socket, runs(&[8], &CLOCKS, &[0.0], 0.0)].concat()).unwrap();
    assert!(check(&fit).1);
    let warnings = fit.diagnose().warnings;
    assert!(
        warnings
            .iter()
            .any(|warning| warning.to_string().contains("across sockets"))
    );
}
