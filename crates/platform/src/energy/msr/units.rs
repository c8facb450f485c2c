//! What one count of an energy register is worth. The exceptions follow Linux's RAPL drivers.

use crate::energy::Domain;
use crate::{Processor, Vendor};

/// Haswell-EP to Ice Lake-SP, Broadwell-DE, and Xeon Phi: DRAM counts 2^-16 J.
const FIXED_DRAM_UNIT: [u32; 8] = [0x3f, 0x4f, 0x55, 0x56, 0x57, 0x6a, 0x6c, 0x85];
/// Sapphire and Emerald Rapids: psys counts joules.
const WHOLE_JOULE_PLATFORM: [u32; 2] = [0x8f, 0xcf];
/// Silvermont and Airmont: the unit field multiplies microjoules.
const MULTIPLIED_UNIT: [u32; 4] = [0x37, 0x4a, 0x4c, 0x5a];

/// The model, if the exceptions can apply: other families reuse the numbers.
fn intel_model(processor: Processor) -> Option<u32> {
    (processor.vendor == Vendor::Intel && processor.family == 6).then_some(processor.model)
}

pub(super) fn joules_per_count(processor: Processor, domain: Domain, unit_register: u64) -> f64 {
    let exponent = (unit_register >> 8 & 0x1f) as i32;
    let is_among =
        |models: &[u32]| intel_model(processor).is_some_and(|model| models.contains(&model));
    match domain {
        _ if is_among(&MULTIPLIED_UNIT) => 2_f64.powi(exponent) * 1e-6,
        Domain::Dram if is_among(&FIXED_DRAM_UNIT) => 2_f64.powi(-16),
        Domain::Platform if is_among(&WHOLE_JOULE_PLATFORM) => 1.0,
        _ => 2_f64.powi(-exponent),
    }
}

pub(super) fn caveat(processor: Processor) -> Option<&'static str> {
    const UNCONFIRMED: &str = "the kernel does not read this model's RAPL from MSRs, so their units are \
                               unconfirmed; prefer powercap";
    match intel_model(processor) {
        Some(0x56) => {
            Some("tools disagree on Broadwell-DE's DRAM unit; 2^-16 J is assumed, as perf does")
        }
        Some(0xad..=0xaf) => Some(UNCONFIRMED),
        None if processor.vendor == Vendor::Intel => Some(UNCONFIRMED),
        _ => None,
    }
}
