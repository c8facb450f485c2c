//! Which of a profile's models speak of a setting.

use super::{Point, PowerProfile, Profile, ThroughputProfile};
use crate::results::{Knob, Labeller, Setting, Value};
use perjoule_model::{OpsPerSecond, Prediction, Watts};

const USUAL_WAIT: &str = "backoff";
const UPDATES: &str = "update_percent";

/// The positions of the `subjects` that agree with `wanted` wherever both state a knob. If none
/// does, knobs that are the same in all are overlooked, but for the `essential`; that is told.
fn agreeing(subjects: &[Setting], wanted: &Setting, essential: &[&str]) -> (Vec<usize>, bool) {
    let agreeing_with = |wanted: &Setting| {
        let agrees = |&at: &usize| {
            let mut own = subjects[at].iter();
            own.all(|(knob, own)| wanted.get(knob.name()).is_none_or(|value| value == own))
        };
        // One that states just the knobs that are wanted goes before the others.
        let more = |&at: &usize| {
            subjects[at]
                .iter()
                .any(|(knob, _)| knob.name() != UPDATES && wanted.get(knob.name()).is_none())
        };
        let fewer = |&at: &usize| {
            wanted
                .iter()
                .filter(|(knob, _)| subjects[at].get(knob.name()).is_none())
                .count()
        };
        let mut found = Vec::from_iter((0..subjects.len()).filter(agrees));
        let closest = found.iter().filter(|at| !more(at)).map(fewer).min();
        found.retain(|at| closest.is_none_or(|least| !more(at) && fewer(at) == least));
        found
    };
    let matters = |knob: &Knob| essential.contains(&knob.name()) || knob.varies_in(subjects);
    match agreeing_with(wanted) {
        none if none.is_empty() => (agreeing_with(&wanted.only(matters)), true),
        some => (some, false),
    }
}

fn pick_one(subjects: &[Setting]) -> String {
    let (labeller, mut knobs) = (Labeller::among(subjects), Setting::knobs_of(subjects));
    let differs = |knob: &Knob| {
        subjects
            .iter()
            .any(|own| own.get(knob.name()) != subjects[0].get(knob.name()))
    };
    knobs.retain(|knob| subjects.len() == 1 || differs(knob));
    format!(
        "the columns must pick one of the profile's models by {}: {}",
        Vec::from_iter(knobs.iter().map(Knob::name)).join(", "),
        Vec::from_iter(subjects.iter().map(|subject| labeller.label(subject))).join("; ")
    )
}

/// The errors say what the profile has instead.
impl Profile {
    /// `calibrate` measures each wait, and a line that names none means the usual one.
    pub(crate) fn with_usual_wait(&self, setting: Setting) -> Setting {
        let offers_it = |model: &ThroughputProfile| {
            let structure = setting.get("structure");
            model.subject.text("wait") == Some(USUAL_WAIT)
                && structure.is_none_or(|name| model.subject.get("structure") == Some(name))
        };
        let applies = self.origin.machine.is_some()
            && setting.get("wait").is_none()
            && self.throughput.iter().any(offers_it);
        setting.with("wait", applies.then(|| Value::of_text(USUAL_WAIT)))
    }

    pub(crate) fn predict_power(
        &self,
        setting: &Setting,
        point: &Point,
    ) -> Result<Prediction<Watts>, String> {
        let subject = |model: &PowerProfile| model.subject.clone();
        let subjects = Vec::from_iter(self.power.iter().map(subject));
        let (found, is_stretched) = agreeing(&subjects, setting, &[]);
        let [only] = found[..] else {
            return Err(pick_one(&subjects));
        };
        let mut prediction = self.power[only].predict(point)?;
        prediction.extrapolates |= is_stretched;
        Ok(prediction)
    }

    /// Between the update rates of models that differ in nothing else, it interpolates.
    pub(crate) fn predict_throughput(
        &self,
        setting: &Setting,
    ) -> Result<Prediction<OpsPerSecond>, String> {
        let subjects = Vec::from_iter(self.throughput.iter().map(|model| model.subject.clone()));
        let (found, is_stretched) = agreeing(
            &subjects,
            &setting.without(&[UPDATES]),
            &["structure", "mode"],
        );
        let percent = |model: &ThroughputProfile| model.subject.number(UPDATES).unwrap_or(0.0);
        let mut models = Vec::from_iter(found.iter().map(|&at| &self.throughput[at]));
        models.sort_by(|a, b| percent(a).total_cmp(&percent(b)));
        let rest = |at: &usize| subjects[*at].without(&[UPDATES]);
        let (is_one, point) = (
            found.iter().all(|at| rest(at) == rest(&found[0])),
            &Point::at(setting),
        );
        let mut prediction = match (&models[..], setting.number(UPDATES)) {
            ([only], wanted) => {
                let mut prediction = only.predict(point)?;
                prediction.extrapolates |= wanted
                    .zip(only.subject.number(UPDATES))
                    .is_some_and(|(a, b)| a != b);
                prediction
            }
            ([_, _, ..], Some(wanted)) if is_one => {
                let next = models
                    .partition_point(|model| percent(model) < wanted)
                    .clamp(1, models.len() - 1);
                let (low, high) = (models[next - 1], models[next]);
                let share = (wanted - percent(low)) / (percent(high) - percent(low)).max(1.0);
                low.predict(point)?.mixed_with(high.predict(point)?, share)
            }
            _ => return Err(pick_one(&subjects)),
        };
        prediction.extrapolates |= is_stretched;
        Ok(prediction)
    }
}
