//! The table of targets.

#[derive(Clone, Copy)]
pub struct Target {
    must: Option<f64>,
    aim: Option<f64>,
    /// 1 if more is better, -1 if less is.
    sign: f64,
}

impl Target {
    /// For a figure that is only reported.
    pub const NONE: Self = Self {
        must: None,
        aim: None,
        sign: 1.0,
    };

    pub fn at_least(must: f64, aim: impl Into<Option<f64>>) -> Self {
        let (must, aim, sign) = (Some(must), aim.into(), 1.0);
        Self { must, aim, sign }
    }

    pub fn at_most(must: f64, aim: impl Into<Option<f64>>) -> Self {
        let sign = -1.0;
        Self {
            sign,
            ..Self::at_least(must, aim)
        }
    }

    fn verdict(self, result: f64) -> &'static str {
        let meets = |bar: f64| self.sign * result >= self.sign * bar;
        match (self.must.map(meets), self.aim.is_some_and(meets)) {
            (None, _) => "",
            (_, true) => "aim met",
            (Some(true), false) => "must met",
            (Some(false), false) => "MISSED",
        }
    }
}

pub fn print_header() {
    println!("| Workload | Against | Ours | Theirs | Result | Must | Aim | Verdict |");
    println!("|---|---|--:|--:|--:|--:|--:|---|");
}

/// `rates` are ours and theirs, in operations per second.
pub fn print_ratio(workload: &str, against: &str, rates: [f64; 2], target: Target) {
    let figures = rates.map(|rate| format!("{:.2} M/s", rate / 1e6));
    print_line(
        workload,
        against,
        figures,
        (rates[0] / rates[1], "×"),
        target,
    );
}

pub fn print_line(
    workload: &str,
    against: &str,
    figures: [String; 2],
    (result, unit): (f64, &str),
    target: Target,
) {
    let ([ours, theirs], verdict) = (figures, target.verdict(result));
    let [must, aim] = [target.must, target.aim]
        .map(|bar| bar.map_or(String::new(), |bar| format!("{bar}{unit}")));
    println!(
        "| {workload} | {against} | {ours} | {theirs} | **{result:.2}{unit}** | {must} | {aim} | {verdict} |"
    );
}

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let logarithms = Vec::from_iter(values.into_iter().map(f64::ln));
    (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp()
}
