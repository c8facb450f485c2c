//! The columns that perjoule knows, and the values that each may hold.

use super::units::Scale;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Structure,
    Threads,
    Sockets,
    Frequency,
    Work,
    Throughput,
    Watts,
    JoulesPerOp,
    EnergySource,
    Mode,
    UpdatePercent,
    ConsumerWork,
    Units,
    /// Of a whole run, as are the next two.
    Seconds,
    Joules,
    Operations,
    ExitStatus,
    /// Bytes a second, to and from RAM.
    Traffic,
}

pub(super) struct Spelling {
    pub(super) column: Column,
    /// The standard header.
    pub(super) name: &'static str,
    /// In lower case, without separators and unit.
    pub(super) aliases: &'static [&'static str],
}

macro_rules! spellings {
    ($($column:ident, $name:literal, $aliases:expr;)*) => {
        &[$(Spelling { column: Column::$column, name: $name, aliases: &$aliases }),*]
    };
}

/// In the order of [`Column`].
#[rustfmt::skip]
pub(super) const SPELLINGS: &[Spelling] = spellings! {
    Structure, "structure", ["structure", "datastructure", "queue", "implementation"];
    Threads, "threads", ["threads", "thread", "nthreads", "numthreads", "threadcount", "workers", "cores", "shaves"];
    Sockets, "sockets", ["sockets", "nsockets", "numsockets", "packages"];
    Frequency, "freq_ghz", ["freq", "frequency", "clock", "cpufreq", "cpufrequency"];
    Work, "work_ns", ["work", "parallelwork"];
    Throughput, "ops_per_s", ["throughput", "bandwidth"];
    Watts, "watts", ["power", "watts", "watt"];
    JoulesPerOp, "joules_per_op", ["energyperop", "joulesperop"];
    EnergySource, "energy_source", ["energysource"];
    Mode, "mode", ["mode"];
    UpdatePercent, "update_percent", ["updatepercent", "update", "updates"];
    ConsumerWork, "consumer_work_ns", ["consumerwork"];
    Units, "units", ["units"];
    Seconds, "seconds", ["time", "seconds", "runtime", "elapsed", "elapsedtime", "duration", "walltime", "wallclock",
        "wallclocktime", "wall", "realtime", "real", "exectime", "executiontime", "runningtime"];
    Joules, "joules", ["energy", "joules", "energyconsumed", "consumedenergy", "energyconsumption", "total"];
    Operations, "ops", ["ops", "operations", "numops"];
    ExitStatus, "exit_status", ["exitstatus", "exitcode", "returncode"];
    // Its headers have rules of their own.
    Traffic, "dram_bytes_per_s", [];
};

/// No processor runs outside this, in GHz. It spans less than 1000, so it fixes the unit.
const PLAUSIBLE_GHZ: std::ops::RangeInclusive<f64> = 0.05..=20.0;

/// How a column's numbers become its standard unit.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Conversion {
    Unstated,
    Times(Scale),
    /// As from a time per operation to a rate.
    Inverse(Scale),
    /// Why they cannot. It is an error only to a command that needs the column.
    Refused(String),
}

impl Column {
    pub(crate) fn name(self) -> &'static str {
        SPELLINGS[self as usize].name
    }

    pub(super) fn is_numeric(self) -> bool {
        use Column::*;
        !matches!(self, Structure | EnergySource | Mode | Units | ExitStatus)
    }

    /// Whether it tells what came of a run, rather than how that was run.
    pub(super) fn is_result(self) -> bool {
        use Column::*;
        self.is_of_whole_run()
            || matches!(
                self,
                Throughput | Watts | JoulesPerOp | EnergySource | ExitStatus | Traffic
            )
    }

    /// These serve only to work out rates and power that a table lacks.
    pub(super) fn is_of_whole_run(self) -> bool {
        matches!(self, Self::Seconds | Self::Joules | Self::Operations)
    }

    /// The error completes "the value is …, which".
    pub(super) fn standardise(
        self,
        number: f64,
        conversion: &Conversion,
    ) -> Result<f64, &'static str> {
        let value = match conversion {
            Conversion::Times(scale) => scale.apply(number),
            Conversion::Inverse(scale) => Scale::ONE.over(*scale).apply(1.0) / number,
            _ => number,
        };
        match self {
            Self::Threads | Self::Sockets
                if value.fract() != 0.0 || !(1.0..=1e6).contains(&value) =>
            {
                Err("is not a whole number from 1 to a million")
            }
            Self::Frequency => {
                let guesses = if *conversion == Conversion::Unstated {
                    4
                } else {
                    1
                };
                let mut candidates = (0..guesses).map(|step| Scale::ten_to(-3 * step).apply(value));
                (candidates.find(|ghz| PLAUSIBLE_GHZ.contains(ghz)))
                    .ok_or("is no processor's frequency; put the unit in the header, as in \"Frequency (MHz)\"")
            }
            Self::UpdatePercent if value.fract() != 0.0 || !(0.0..=100.0).contains(&value) => {
                Err("is not a whole number from 0 to 100")
            }
            Self::Work | Self::ConsumerWork | Self::Traffic if value < 0.0 => Err("is negative"),
            Self::Traffic if value.is_finite() => Ok(value),
            _ if self.is_result() && number <= 0.0 => {
                Err("is not positive; leave out rows that were not measured")
            }
            _ if !value.is_finite() => Err("is out of range"),
            // Thirty years.
            Self::Seconds if value > 1e9 => {
                Err("is a date, and no run's length; read a meter's log with `perjoule import`")
            }
            _ => Ok(value),
        }
    }
}
