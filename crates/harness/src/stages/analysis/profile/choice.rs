//! Which of a profile's models speak of a setting.

use super::{Point, PredictedPower, Profile, ThroughputProfile, power_subject};
use crate::ground::{distinct, printable};
use crate::results::{Knob, Labeller, Setting, Value, WORK};
use perjoule_model::{OpsPerSecond, Prediction};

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

    /// A structure's own power, if `setting` names one. The machine's mean is for lines that name none.
    pub(crate) fn predict_power(
        &self,
        setting: &Setting,
        point: &Point,
    ) -> Result<PredictedPower, String> {
        let metered = Vec::from_iter(self.throughput.iter().filter(|model| model.is_metered()));
        let plain = Vec::from_iter(self.power.iter().map(|model| model.subject.clone()));
        let own = || metered.iter().map(|model| &model.subject);
        let wanted = setting.get("structure");
        let known = distinct(&Vec::from_iter(
            (plain.iter().chain(own())).filter_map(|subject| subject.get("structure")),
        ));
        if let Some(unknown) = wanted.filter(|name| !known.is_empty() && !known.contains(name)) {
            return Err(printable(&format!(
                "the profile has no power for the structure \"{unknown}\", only for {}; correct the name, or measure it too",
                Vec::from_iter(known.iter().map(ToString::to_string)).join(", ")
            )));
        }
        let is_wanted = |subject: &Setting| subject.get("structure") == wanted;
        let is_own = match wanted {
            _ if plain.is_empty() => true,
            Some(_) => {
                own().any(is_wanted) && (point.work_ns.is_some() || !plain.iter().any(is_wanted))
            }
            None => point.work_ns.is_some() && metered.iter().any(|model| model.has_work()),
        };
        if is_own {
            return own_power(&metered, setting, point);
        }
        let (found, is_stretched) = agreeing(&plain, setting, &[]);
        let [only] = found[..] else {
            return Err(pick_one(&plain));
        };
        let mut predicted = self.power[only].predict(point)?;
        predicted.watts.extrapolates |= is_stretched;
        note_ignored(&mut predicted, &plain[only], setting);
        Ok(predicted)
    }

    /// Between the update rates of models that differ in nothing else, it interpolates.
    pub(crate) fn predict_throughput(
        &self,
        setting: &Setting,
    ) -> Result<Prediction<OpsPerSecond>, String> {
        Choice::among(&Vec::from_iter(&self.throughput), setting)?.throughput(&Point::at(setting))
    }

    /// The model of a queue's `setting`.
    pub(crate) fn queue_model(&self, setting: &Setting) -> Option<&ThroughputProfile> {
        let choice = Choice::among(&Vec::from_iter(&self.throughput), setting).ok()?;
        Some(choice.model).filter(|model| model.has_work())
    }
}

fn own_power(
    models: &[&ThroughputProfile],
    setting: &Setting,
    point: &Point,
) -> Result<PredictedPower, String> {
    let choice = Choice::among(models, setting)?;
    let mut predicted = choice.model.power_in_full(point)?;
    let mut modelled = Vec::from(WORK);
    if let Some((other, share)) = choice.mixed_with {
        predicted = predicted.mixed_with(other.power_in_full(point)?, share);
        modelled.push(UPDATES);
    }
    predicted.watts.extrapolates |= choice.is_stretched;
    predicted.throughput = Some(choice.throughput(point)?);
    note_ignored(
        &mut predicted,
        &choice.model.subject,
        &setting.without(&modelled),
    );
    Ok(predicted)
}

/// Notes the knobs in which `setting` differs from the `subject` whose power it gets.
fn note_ignored(predicted: &mut PredictedPower, subject: &Setting, setting: &Setting) {
    for (knob, value) in power_subject(setting).iter() {
        let own = subject.get(knob.name());
        let is_usual = own.is_none() && knob.name() == "wait" && value.to_string() == USUAL_WAIT;
        if own != Some(value) && !is_usual {
            predicted.ignore(knob.name());
        }
    }
}

/// A model, or two between whose update rates a setting lies.
struct Choice<'a> {
    model: &'a ThroughputProfile,
    /// With its share.
    mixed_with: Option<(&'a ThroughputProfile, f64)>,
    /// Whether the setting differs from the model's in a knob that all models share.
    is_stretched: bool,
}

impl<'a> Choice<'a> {
    fn among(all: &[&'a ThroughputProfile], setting: &Setting) -> Result<Self, String> {
        let subjects = Vec::from_iter(all.iter().map(|model| model.subject.clone()));
        let (found, mut is_stretched) = agreeing(
            &subjects,
            &setting.without(&[UPDATES]),
            &["structure", "mode"],
        );
        let percent = |model: &ThroughputProfile| model.subject.number(UPDATES).unwrap_or(0.0);
        let mut models = Vec::from_iter(found.iter().map(|&at| all[at]));
        models.sort_by(|a, b| percent(a).total_cmp(&percent(b)));
        let rest = |at: &usize| subjects[*at].without(&[UPDATES]);
        let is_one = found.iter().all(|at| rest(at) == rest(&found[0]));
        let (model, mixed_with) = match (&models[..], setting.number(UPDATES)) {
            (&[only], wanted) => {
                is_stretched |=
                    (wanted.zip(only.subject.number(UPDATES))).is_some_and(|(a, b)| a != b);
                (only, None)
            }
            ([_, _, ..], Some(wanted)) if is_one => {
                let next = models
                    .partition_point(|model| percent(model) < wanted)
                    .clamp(1, models.len() - 1);
                let (low, high) = (models[next - 1], models[next]);
                let share = (wanted - percent(low)) / (percent(high) - percent(low)).max(1.0);
                (low, Some((high, share)))
            }
            _ => return Err(pick_one(&subjects)),
        };
        Ok(Self {
            model,
            mixed_with,
            is_stretched,
        })
    }

    fn throughput(&self, point: &Point) -> Result<Prediction<OpsPerSecond>, String> {
        let mut prediction = self.model.predict(point)?;
        if let Some((other, share)) = self.mixed_with {
            prediction = prediction.mixed_with(other.predict(point)?, share);
        }
        prediction.extrapolates |= self.is_stretched;
        Ok(prediction)
    }
}
