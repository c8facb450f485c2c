//! What only a program outside the crate can show: its features, macro and auto traits.

#![forbid(unsafe_code)]

use perjoule_structures::iter::{IntoIter, Iter};
use perjoule_structures::{Cursor, DeltaMap, DeltaSet, simd_key};
use std::panic::{RefUnwindSafe, UnwindSafe};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Id(u32);
simd_key!(Id(number));

const _: fn() = || {
    fn plain<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}
    plain::<DeltaMap<Id, String>>();
    plain::<IntoIter<Id, String>>();
    plain::<Iter<'static, Id, String>>();
    plain::<Cursor<'static, Id, String>>();
};

#[test]
fn a_static_set_works_in_the_destructor_of_a_thread_local() {
    static IDS: DeltaSet<Id> = DeltaSet::new();
    struct Late(u32);
    impl Drop for Late {
        fn drop(&mut self) {
            IDS.insert(Id(self.0));
        }
    }
    thread_local!(static LATE: std::cell::OnceCell<Late> = const { std::cell::OnceCell::new() });

    (&IDS).extend((1000..2000).map(Id));
    // More at once than have a counter to themselves.
    static ALL_THERE: std::sync::Barrier = std::sync::Barrier::new(80);
    let start = |number| {
        std::thread::spawn(move || {
            LATE.with(|late| _ = late.set(Late(number)));
            IDS.insert(Id(100 + number));
            ALL_THERE.wait();
        })
    };
    (Vec::from_iter((0..80).map(start)).into_iter()).for_each(|thread| thread.join().unwrap());
    assert_eq!((IDS.len(), IDS.iter().count()), (1160, 1160));
}

#[test]
#[cfg(feature = "serde")]
fn serde_writes_and_reads_what_it_does_for_the_maps_of_std() {
    let map: DeltaMap<String, u8> = serde_json::from_str(r#"{"b":1,"a":2,"b":3}"#).unwrap();
    assert_eq!(serde_json::to_string(&map).unwrap(), r#"{"a":2,"b":3}"#);
    let set: DeltaSet<i8> = serde_json::from_str("[3,-1,3]").unwrap();
    assert_eq!(serde_json::to_string(&set).unwrap(), "[-1,3]");
    let error = serde_json::from_str::<DeltaMap<String, u8>>(r#"{"a":1,"b":300}"#).unwrap_err();
    assert!(error.to_string().contains("300"), "{error}");
}

#[test]
#[cfg(feature = "rayon")]
fn rayon_sees_every_entry_once_and_in_order() {
    use rayon::prelude::*;
    for size in [0, 1, 100, 20_000] {
        let entries = || (0..size).map(|number| (Id(number), number));
        let twice = (0..2 * size)
            .into_par_iter()
            .map(|number| (Id(number / 2), number % 2 * (number / 2)));
        let map: DeltaMap<_, _> = twice.collect();
        assert!(map.par_iter().collect::<Vec<_>>().into_iter().eq(entries()));
        assert!(
            map.into_par_iter()
                .collect::<Vec<_>>()
                .into_iter()
                .eq(entries())
        );

        let set = DeltaSet::new();
        (&set).par_extend(0..size);
        assert!(set.par_iter().collect::<Vec<_>>().into_iter().eq(0..size));
        assert_eq!(set, (0..size).into_par_iter().collect());
    }
}
