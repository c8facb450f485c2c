//! Maps, scans and string keys dressed as sets of `u64`, so that the harness runs and checks them.

use bbtree::BBTreeMap;
use perjoule_harness::ConcurrentSet;
use perjoule_structures::{DeltaMap, DeltaSet};
use std::hint::black_box;
use std::io::Write;
use std::ops::ControlFlow;

pub const NO_MEMORY: &str = "out of memory";

macro_rules! as_set {
    (@new) => { Default::default() };
    (@new $new:expr) => { $new };
    (
        $(#[$doc:meta])* $name:ident $(<$format:ident: $bound:ident>)? ($inner:ty $(= $new:expr)?), |$map:ident, $key:ident, $visit:ident| {
            insert: $insert:expr, remove: $remove:expr, contains: $contains:expr, for_each: $for_each:expr,
        }
    ) => {
        $(#[$doc])*
        pub struct $name $(<$format: $bound>)? ($inner, $(std::marker::PhantomData<$format>)?);

        impl $(<$format: $bound>)? Default for $name $(<$format>)? {
            fn default() -> Self {
                Self(as_set!(@new $($new)?), $(std::marker::PhantomData::<$format>)?)
            }
        }

        impl $(<$format: $bound>)? ConcurrentSet for $name $(<$format>)? {
            #[inline]
            fn insert(&self, $key: u64) -> bool {
                let $map = &self.0;
                $insert
            }

            #[inline]
            fn remove(&self, $key: u64) -> bool {
                let $map = &self.0;
                $remove
            }

            #[inline]
            fn contains(&self, $key: u64) -> bool {
                let $map = &self.0;
                $contains
            }

            fn for_each(&self, $visit: impl FnMut(u64)) {
                let $map = &self.0;
                $for_each
            }
        }
    };
}
pub(crate) use as_set;

fn each_key<K: Ord, V>(map: &BBTreeMap<K, V>, mut visit: impl FnMut(&K)) {
    map.scan::<K, ()>(.., |key, _| {
        visit(key);
        ControlFlow::Continue(())
    });
}

fn copied(mut visit: impl FnMut(u64)) -> impl FnMut(&u64) {
    move |key| visit(*key)
}

as_set!(
    /// A look-up reads the value, and an insertion overwrites it.
    DeltaU64Map(DeltaMap<u64, u64>), |map, key, visit| {
    insert: map.insert(key, !key).is_none(),
    remove: map.remove(&key).is_some(),
    contains: map.get(&key) == Some(!key),
    for_each: map.iter().map(|(key, _)| key).for_each(visit),
});

as_set!(BbMap(BBTreeMap<u64, u64>), |map, key, visit| {
    insert: map.insert(key, !key).expect(NO_MEMORY).is_none(),
    remove: map.remove(&key).is_some(),
    contains: map.get_copied(&key) == Some(!key),
    for_each: each_key(map, copied(visit)),
});

as_set!(
    /// Removal leaves empty nodes, as it advises where keys come back.
    ArcticMap(arctic::ConcurrentMap<u64, u64>), |map, key, visit| {
    insert: map.upsert(key, !key).old().is_none(),
    remove: map.remove_non_recursive(&key).is_some(),
    contains: map.get(&key).is_some_and(|value| *value == !key),
    for_each: map.all().entries(arctic::Order::Ascend).map(|(key, _)| key).for_each(visit),
});

as_set!(DashMap(dashmap::DashMap<u64, u64, foldhash::fast::RandomState>), |map, key, visit| {
    insert: map.insert(key, !key).is_none(),
    remove: map.remove(&key).is_some(),
    contains: map.get(&key).is_some_and(|value| *value == !key),
    for_each: map.iter().map(|entry| *entry.key()).for_each(visit),
});

pub trait Length: Sync + 'static {
    const KEYS: u32;
}

pub struct Of<const KEYS: u32>;

impl<const KEYS: u32> Length for Of<KEYS> {
    const KEYS: u32 = KEYS;
}

/// Sums the first keys of a scan, and notes whether `start` was among them.
struct Scan {
    start: u64,
    found: bool,
    sum: u64,
    left: u32,
}

impl Scan {
    #[inline(always)]
    fn finds<R>(start: u64, length: u32, run: impl FnOnce(&mut Self) -> R) -> bool {
        let mut scan = Self {
            start,
            found: false,
            sum: 0,
            left: length,
        };
        run(&mut scan);
        black_box(scan.sum);
        scan.found
    }

    #[inline(always)]
    fn visit(&mut self, key: u64) -> ControlFlow<()> {
        self.found |= key == self.start;
        self.sum = self.sum.wrapping_add(key);
        self.left -= 1;
        if self.left == 0 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

as_set!(
    /// Every look-up is a scan from its key on.
    DeltaScans<L: Length>(DeltaSet<u64>), |set, key, visit| {
    insert: set.insert(key),
    remove: set.remove(&key),
    contains: Scan::finds(key, L::KEYS, |scan| set.scan(key.., |&key| scan.visit(key))),
    for_each: set.iter().for_each(visit),
});

as_set!(DeltaIterations<L: Length>(DeltaSet<u64>), |set, key, visit| {
    insert: set.insert(key),
    remove: set.remove(&key),
    contains: Scan::finds(key, L::KEYS, |scan| set.range(key..).try_for_each(|key| scan.visit(key))),
    for_each: set.iter().for_each(visit),
});

as_set!(BbScans<L: Length>(BBTreeMap<u64, ()>), |set, key, visit| {
    insert: set.insert(key, ()).expect(NO_MEMORY).is_none(),
    remove: set.remove(&key).is_some(),
    contains: Scan::finds(key, L::KEYS, |scan| set.scan(key.., |&key, ()| scan.visit(key))),
    for_each: each_key(set, copied(visit)),
});

/// A way to write numbers as strings that end in their 20 digits.
pub trait KeyFormat: Default + Sync + 'static {
    fn prefix(number: u64) -> &'static str;

    #[inline]
    fn with_text<R>(number: u64, use_text: impl FnOnce(&str) -> R) -> R {
        let (mut buffer, prefix) = ([0; 80], Self::prefix(number));
        write!(&mut buffer[..], "{prefix}{number:020}").expect("the buffer is long enough");
        use_text(str::from_utf8(&buffer[..prefix.len() + 20]).expect("it is ASCII"))
    }

    fn text(number: u64) -> String {
        Self::with_text(number, str::to_owned)
    }
}

fn parsed(mut visit: impl FnMut(u64)) -> impl FnMut(&String) {
    move |text| {
        visit(
            text[text.len() - 20..]
                .parse()
                .expect("it ends in a number"),
        )
    }
}

/// As in the YCSB benchmarks.
#[derive(Default)]
pub struct UserId;

impl KeyFormat for UserId {
    fn prefix(_: u64) -> &'static str {
        "user"
    }
}

/// A few long prefixes, which share less with each other.
#[derive(Default)]
pub struct Url;

impl KeyFormat for Url {
    fn prefix(number: u64) -> &'static str {
        [
            "https://docs.example.org/reference/",
            "https://docs.example.org/guide/",
            "https://www.example.com/catalogue/items/",
            "https://www.example.net/",
        ][number as usize % 4]
    }
}

as_set!(DeltaStrings<F: KeyFormat>(DeltaSet<String>), |set, key, visit| {
    insert: set.insert(F::text(key)),
    remove: F::with_text(key, |text| set.remove(text)),
    contains: F::with_text(key, |text| set.contains(text)),
    for_each: {
        let mut visit = parsed(visit);
        let _ = set.scan::<str, ()>(.., |text| {
            visit(text);
            ControlFlow::Continue(())
        });
    },
});

as_set!(BbStrings<F: KeyFormat>(BBTreeMap<String, ()>), |set, key, visit| {
    insert: set.insert(F::text(key), ()).expect(NO_MEMORY).is_none(),
    remove: F::with_text(key, |text| set.remove(text).is_some()),
    contains: F::with_text(key, |text| set.contains_key(text)),
    for_each: each_key(set, parsed(visit)),
});
