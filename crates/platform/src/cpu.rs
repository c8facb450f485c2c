//! Which processor this is. Energy units and counter scopes depend on it.

use crate::Root;
use crate::root::read_text;

/// A processor's maker, as far as RAPL tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Vendor {
    /// Intel.
    Intel,
    /// AMD, or Hygon, which has the same counters.
    Amd,
    /// Any other.
    Other,
}

/// An x86 processor's identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Processor {
    /// Its maker.
    pub vendor: Vendor,
    /// Its family, with the extended part added.
    pub family: u32,
    /// Its model, with the extended part added.
    pub model: u32,
}

impl Processor {
    /// An identity known by other means.
    pub fn new(vendor: Vendor, family: u32, model: u32) -> Self {
        Self {
            vendor,
            family,
            model,
        }
    }

    /// The processor that `root` describes. CPUID answers for the real root only,
    /// since another may be a copy from another machine.
    pub fn of(root: &Root) -> Option<Self> {
        if root.is_system() {
            return Self::running();
        }
        let modalias = read_text(&root.cpu_directory().join("modalias")).ok();
        (modalias.as_deref().and_then(Self::from_modalias)).or_else(|| {
            Self::from_cpuinfo(&std::fs::read_to_string(root.join("proc/cpuinfo")).ok()?)
        })
    }

    /// The processor that runs this code, if it is an x86-64 one.
    pub fn running() -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        {
            let cpuid = raw_cpuid::CpuId::new();
            let (vendor, features) = (cpuid.get_vendor_info()?, cpuid.get_feature_info()?);
            let (family, model) = (features.family_id().into(), features.model_id().into());
            Some(Self::new(vendor_named(vendor.as_str()), family, model))
        }
        #[cfg(not(target_arch = "x86_64"))]
        None
    }

    /// From `cpu:type:x86,ven0000fam0006mod008F:feature:…`, which is hexadecimal.
    fn from_modalias(text: &str) -> Option<Self> {
        let field = |name| u32::from_str_radix(text.split_once(name)?.1.get(..4)?, 16).ok();
        let vendor = match field("ven")? {
            0 => Vendor::Intel,
            2 | 9 => Vendor::Amd,
            _ => Vendor::Other,
        };
        Some(Self::new(vendor, field("fam")?, field("mod")?))
    }

    /// From `/proc/cpuinfo`, which is decimal.
    fn from_cpuinfo(text: &str) -> Option<Self> {
        let field = |name| {
            let mut pairs = text.lines().filter_map(|line| line.split_once(':'));
            pairs.find_map(|(key, value)| (key.trim() == name).then(|| value.trim()))
        };
        let number = |name| {
            field(name)
                .and_then(|value| value.parse().ok())
                .unwrap_or(0)
        };
        let vendor = vendor_named(field("vendor_id")?);
        Some(Self::new(vendor, number("cpu family"), number("model")))
    }
}

fn vendor_named(name: &str) -> Vendor {
    match name {
        "GenuineIntel" => Vendor::Intel,
        "AuthenticAMD" | "HygonGenuine" => Vendor::Amd,
        _ => Vendor::Other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modalias_is_hexadecimal_and_cpuinfo_decimal() {
        let expected = Some(Processor::new(Vendor::Intel, 6, 0x8f));
        let modalias = "cpu:type:x86,ven0000fam0006mod008F:feature:,0000";
        assert_eq!(Processor::from_modalias(modalias), expected);
        let cpuinfo = "vendor_id\t: GenuineIntel\ncpu family\t: 6\nmodel name\t: X\nmodel\t\t: 143";
        assert_eq!(Processor::from_cpuinfo(cpuinfo), expected);
    }
}
