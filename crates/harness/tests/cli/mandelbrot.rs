//! `bench mandelbrot`

use crate::support::*;
use std::collections::BTreeSet;

fn checksums(rows: &[serde_json::Value]) -> BTreeSet<String> {
    rows.iter()
        .map(|row| row["checksum"].as_str().unwrap().into())
        .collect()
}

#[test]
fn the_image_is_the_same_however_it_is_drawn() {
    let sandbox = Sandbox::new();
    let catalogue = sandbox.rows("list");
    let collections = catalogue.iter().filter(|entry| entry["kind"] != "set");
    let names = Vec::from_iter(collections.map(|entry| entry["name"].as_str().unwrap())).join(",");
    let run =
        |options: &str| sandbox.rows(&format!("bench mandelbrot --size 50 --reps 1 {options}"));
    let rows = [
        run(&format!(
            "--structure {names} --threads 1,2,5 --region 2,16"
        )),
        run("--threads 6 --partition interleaved --wait spin,park"),
        run("--threads 1 --region 4 --fixed-iterations"),
    ]
    .concat();
    assert_eq!(checksums(&rows).len(), 1);
    assert!(rows.iter().all(|row| row["ops"] == 2500));
    assert_ne!(
        checksums(&rows),
        checksums(&sandbox.rows("bench mandelbrot --size 51 --reps 1 --region 8"))
    );
}

#[test]
fn fixed_iterations_come_with_a_prediction_and_the_image_is_a_png() {
    let sandbox = Sandbox::new();
    let line = "bench mandelbrot --structure block-queue,kanal --size 64 --region 4 --threads 2 --reps 1 --fixed-iterations --image m.png";
    let [row, channel] = &sandbox.rows(line)[..] else {
        panic!("two rows are due")
    };
    assert!(channel["predicted_ops_per_s"].is_null());
    assert!(channel["warnings"].to_string().contains("no prediction"));
    let [low, value, high] =
        ["_low", "", "_high"].map(|end| number(row, &format!("predicted_ops_per_s{end}")));
    assert!(0.0 < low && low < value && value < high);
    assert_near(
        number(row, "predicted_joules_per_op"),
        number(row, "predicted_watts") / value,
        1e-9,
    );
    assert!(row["predicted_watts_low"].is_null());
    let file = std::io::BufReader::new(std::fs::File::open(sandbox.path("m.png")).unwrap());
    assert_eq!(
        png::Decoder::new(file).read_info().unwrap().info().size(),
        (64, 64)
    );
    sandbox.assert_refuses(line, "exists already");
}

#[test]
fn impossible_images_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.assert_refuses("bench mandelbrot --region 3", "2, 4, 8 or 16");
    sandbox.assert_refuses("bench mandelbrot --size 0", "--size takes 1 to");
    sandbox.assert_refuses("bench mandelbrot --size 99999999", "--size takes 1 to");
    sandbox.assert_refuses(
        "bench mandelbrot --structure delta-set",
        "not a queue, stack or bag",
    );
}

#[test]
fn with_a_meter_the_power_is_predicted_from_other_runs() {
    let sandbox = Sandbox::new();
    for (file, content) in [
        ("name", "power_meter"),
        ("power1_average", "200000000"),
        ("power1_average_interval", "1"),
    ] {
        sandbox.write(&format!("sys/class/hwmon/hwmon0/{file}"), content);
    }
    let line = "bench mandelbrot --structure treiber --size 32 --region 4 --threads 2 --reps 1 --fixed-iterations --out m";
    let row = &sandbox.rows(line)[0];
    assert_near(number(row, "predicted_watts"), 200.0, 0.01);
    assert!(number(row, "predicted_watts_low") < 200.0);
    assert!(
        sandbox
            .read("m/report.html")
            .contains("predicted the energy at 1 point")
    );
}
