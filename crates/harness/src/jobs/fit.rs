//! Models from a table of measurements: one for each subject.

use crate::ground::{Column, Error, Record, Result, Table, TableOptions, grouped, is_among};
use crate::results::{COMPONENTS, KnobColumns, PowerPart, PowerReading, Setting, is_latency};
use crate::stages::analysis::{
    AMOUNTS, Origin, Point, PowerProfile, Profile, fit_each, fit_throughput, power_subject,
    throughput_subject, with_work_time, work_rate,
};
use std::path::Path;

#[derive(Clone, Copy)]
pub(crate) enum Quantity {
    Power,
    Throughput,
}

/// A table's runs, ready for fitting.
pub(crate) struct Runs {
    quantity: Quantity,
    table: Table,
    runs: Vec<Run>,
    pw_per_cycle: Option<f64>,
}

struct Run {
    setting: Setting,
    point: Point,
    dram_bytes_per_s: Option<f64>,
}

/// The declared knobs and the user's. An amount of work is one where its time is not given.
pub(super) fn knob_columns<'a>(table: &'a Table, options: &TableOptions) -> KnobColumns<'a> {
    let is_amount = |name: &str| !table.uses(Column::Work) && is_among(name, &AMOUNTS);
    KnobColumns::new(table, |name| {
        is_among(name, &options.knobs) || is_amount(name)
    })
}

impl Runs {
    pub(crate) fn read(quantity: Quantity, file: &Path, options: &TableOptions) -> Result<Self> {
        let table = Table::read(file, options)?;
        table.require(match quantity {
            Quantity::Power => &[Column::Threads, Column::Frequency, Column::Watts],
            Quantity::Throughput => &[Column::Threads, Column::Throughput],
        })?;
        if let Some(absent) = (options.knobs.iter()).find(|name| table.position(name).is_none()) {
            return Err(Error::in_file(
                file,
                format!("it has no column {absent:?}; correct --knob"),
            ));
        }
        require_one_scope(&table)?;
        let columns = knob_columns(&table, options);
        let settings = columns.settings()?;
        let (mut records, mut runs) = (Vec::new(), Vec::new());
        for (record, setting) in flat_out(&table, &settings)? {
            let setting = setting.clone();
            let point = match quantity {
                Quantity::Power if is_latency(&setting) => continue,
                Quantity::Power => power_point(&table, record, &setting)?,
                Quantity::Throughput => throughput_point(&table, record, &setting)?,
            };
            let dram_bytes_per_s = amount_in(&table, record, "dram_bytes_per_s")?;
            runs.push(Run {
                setting,
                point,
                dram_bytes_per_s,
            });
            records.push(record);
        }
        columns.warn_of_pooling(&settings, |name| {
            format!("pass --knob {name:?} for a model for each of its values")
        });
        let is_timed = table.uses(Column::Work);
        let pw_per_cycle = (!is_timed)
            .then(|| work_rate(runs.iter().map(|run| (&run.setting, &run.point))))
            .flatten();
        for (run, record) in runs.iter_mut().zip(records).filter(|_| !is_timed) {
            let timed = with_work_time(run.setting.clone(), &run.point, pw_per_cycle);
            run.setting = timed
                .map_err(|cause| record.error(cause))?
                .without(&AMOUNTS);
            run.point.work_ns = run.setting.number("work_ns");
        }
        Ok(Self {
            quantity,
            table,
            runs,
            pw_per_cycle,
        })
    }

    pub(crate) fn fit(&self, name: String) -> Result<Profile> {
        let by_work = self.runs.iter().filter(|run| run.is_of_queue());
        let has_several_works = grouped(by_work, |run| throughput_subject(&run.setting))
            .iter()
            .any(|runs| {
                runs.iter()
                    .any(|run| run.point.work_ns != runs[0].point.work_ns)
            });
        // A queue's power follows from its throughput, so the profile needs both.
        let (mut of_throughput, mut of_power) = (Vec::new(), Vec::new());
        for run @ Run { setting, point, .. } in &self.runs {
            if matches!(self.quantity, Quantity::Throughput)
                || has_several_works && run.is_of_queue()
            {
                of_throughput.push((throughput_subject(setting), *point));
            } else {
                let point = Point {
                    work_ns: None,
                    ops_per_s: None,
                    ..*point
                };
                of_power.push((power_subject(setting), point));
            }
        }
        let (file, mut power, mut throughput) = (self.table.path(), Vec::new(), Vec::new());
        let unfit = |error| Error::in_file(file, error);
        if !of_power.is_empty() || of_throughput.is_empty() {
            power = fit_each(of_power, PowerProfile::fit).map_err(unfit)?;
        }
        if !of_throughput.is_empty() {
            throughput = fit_throughput(of_throughput).map_err(unfit)?;
        }
        let mut origin = Origin::new(
            &file.file_name().unwrap_or_default().to_string_lossy(),
            None,
        );
        origin.pw_per_cycle = self.pw_per_cycle;
        Ok(Profile {
            name,
            origin,
            power,
            throughput,
        })
    }

    /// The power of each component.
    pub(crate) fn components(&self) -> Result<Vec<PowerPart>> {
        let reading = |run: &Run| {
            let [cpu, uncore, memory] = run.point.component_watts;
            PowerReading {
                setting: run.setting.clone(),
                observed_ghz: run.point.observed_ghz,
                ops_per_s: run.point.ops_per_s,
                dram_bytes_per_s: run.dram_bytes_per_s,
                watts: [run.point.watts, cpu, uncore, memory],
                needs_several_works: false,
            }
        };
        PowerPart::of(&Vec::from_iter(self.runs.iter().map(reading)))
            .map_err(|error| Error::in_file(self.table.path(), error))
    }
}

impl Run {
    fn is_of_queue(&self) -> bool {
        let Point {
            work_ns,
            consumer_work_ns,
            ops_per_s,
            ..
        } = self.point;
        work_ns.is_some() && ops_per_s.is_some() && consumer_work_ns.or(work_ns) == work_ns
    }
}

/// The lines that did not run at a fixed load, with their `settings`. The others' throughput is
/// the rate that was asked for, and their power is in part the load generator's.
fn flat_out<'a>(
    table: &'a Table,
    settings: &'a [Setting],
) -> Result<Vec<(Record<'a>, &'a Setting)>> {
    let mut lines = Vec::from_iter(table.rows().zip(settings));
    lines.retain(|(_, setting)| setting.get("arrival_rate").is_none());
    match settings.len() - lines.len() {
        0 => {}
        _ if lines.is_empty() => {
            let cause = "all its rows ran at a fixed load, which no model describes; measure without --rate";
            return Err(Error::in_file(table.path(), cause));
        }
        count => tracing::warn!(
            "{}: the rows at a fixed load, {count} of {}, are left out, as no model describes them",
            table.path().display(),
            settings.len()
        ),
    }
    Ok(lines)
}

/// The figure in the column `name`, which cannot be negative.
fn amount_in(table: &Table, record: Record, name: &str) -> Result<Option<f64>> {
    match table
        .position(name)
        .map(|index| record.number_at(index))
        .transpose()?
        .flatten()
    {
        Some(amount) if !(0.0..1e15).contains(&amount) => Err(record.error(format!(
            "its {name} is negative or out of range; correct it, or leave it empty"
        ))),
        amount => Ok(amount),
    }
}

/// A component without a counter may read 0.
fn component_watts(table: &Table, record: Record) -> Result<[Option<f64>; 3]> {
    let mut all = [None; 3];
    for (watts, (_, column)) in all.iter_mut().zip(&COMPONENTS[1..]) {
        let figure = table.position(column).map(|index| record.number_at(index));
        *watts = figure
            .transpose()?
            .flatten()
            .filter(|watts| watts.is_normal() && *watts > 0.0);
    }
    Ok(all)
}

/// The point of a line's `setting`. A frequency column must be filled in everywhere or nowhere.
pub(super) fn point_of(table: &Table, record: Record, setting: &Setting) -> Result<Point> {
    record.number_if_used(Column::Threads)?;
    record.number_if_used(Column::Frequency)?;
    let observed = table
        .position("freq_observed_ghz")
        .map(|index| record.number_at(index));
    let observed_ghz = observed.transpose()?.flatten();
    if observed_ghz.is_some_and(|ghz| !(0.05..=20.0).contains(&ghz)) {
        return Err(record.error(
            "its freq_observed_ghz is no processor's clock; give it in GHz, or leave it empty",
        ));
    }
    Ok(Point {
        observed_ghz,
        ..Point::at(setting)
    })
}

/// A whole node's watts and its sockets' cannot be told apart once they are in one model.
pub(super) fn require_one_scope(table: &Table) -> Result<()> {
    let column = table.position("energy_scope");
    let mut scopes = table
        .rows()
        .filter_map(|record| Some((record, record.cell(column?)?)));
    let first = scopes.next().map(|(_, scope)| scope).unwrap_or_default();
    match scopes.find(|(_, scope)| !scope.eq_ignore_ascii_case(first)) {
        Some((record, scope)) => Err(record.error(format!(
            "its energy_scope is {scope:?}, and an earlier row's {first:?}; keep one kind of energy in a table"
        ))),
        None => Ok(()),
    }
}

/// What the row says of its power, if that is not "measured".
pub(super) fn unmeasured(record: Record<'_>) -> Option<&str> {
    record
        .text(Column::EnergySource)
        .filter(|source| !source.eq_ignore_ascii_case("measured"))
}

fn power_point(table: &Table, record: Record, setting: &Setting) -> Result<Point> {
    if let Some(source) = unmeasured(record) {
        return Err(record.error(format!(
            "its power is {source}, not measured; fit a model to measurements only"
        )));
    }
    Ok(Point {
        watts: Some(record.number(Column::Watts)?),
        component_watts: component_watts(table, record)?,
        // Few models of power need it, so a column that cannot be read is no obstacle to the others.
        ops_per_s: match setting.get("work_ns") {
            Some(_) => record.optional(Column::Throughput)?,
            None => record.optional(Column::Throughput).ok().flatten(),
        },
        ..point_of(table, record, setting)?
    })
}

fn throughput_point(table: &Table, record: Record, setting: &Setting) -> Result<Point> {
    let watts = (record.optional(Column::Watts)?).filter(|_| unmeasured(record).is_none());
    let point = Point {
        ops_per_s: Some(record.number(Column::Throughput)?),
        watts,
        component_watts: watts.map_or(Ok([None; 3]), |_| component_watts(table, record))?,
        ..point_of(table, record, setting)?
    };
    if point
        .consumer_work_ns
        .is_some_and(|work| Some(work) != point.work_ns)
    {
        return Err(record.error(
            "its consumers work another time than its producers; fit to runs with equal work",
        ));
    }
    Ok(point)
}
