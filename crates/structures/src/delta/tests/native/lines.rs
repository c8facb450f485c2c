//! The building blocks: packed lanes, line search and prefixes.

use crate::delta::key::Prefix;
use crate::delta::lanes::{Lanes, Width};
use crate::delta::line::{Fan, Line, Simd};
use perjoule_testing::seeded;
use rand::RngExt;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;

const WIDTHS: [Width; 3] = [Width::U16, Width::U32, Width::U64];

#[test]
fn every_path_counts_like_a_plain_loop() {
    let mut random = seeded(1);
    for width in WIDTHS {
        let max = width.all_ones();
        // Around the sign bit is where a signed comparison would go wrong.
        let edges = [0, 1, max / 2, max / 2 + 1, max - 1, max];
        for _ in 0..500 {
            let len = random.random_range(0..=8 * width.per_word());
            let mut pick = || match random.random() {
                true => edges[random.random_range(0..edges.len())],
                false => random.random_range(0..=max),
            };
            let mut numbers: Vec<u64> = (0..len).map(|_| pick()).collect();
            numbers.sort_unstable();
            let words = &Line::default();
            Lanes { words, width }.fill(0, &numbers);
            for &probe in numbers.iter().chain(&edges) {
                let expected = numbers.iter().filter(|&&number| number < probe).count();
                for simd in Simd::supported() {
                    let count = simd.count_below(words, width, probe);
                    assert_eq!(count, expected, "{simd} {width:?} {probe} {numbers:?}");
                    let is_padding = probe == max && len < 8 * width.per_word();
                    assert_eq!(
                        simd.search(words, width, probe),
                        (expected, is_padding || numbers.contains(&probe))
                    );
                }
            }
        }
    }
}

#[test]
fn short_cuts_over_eight_lines_answer_like_a_plain_loop() {
    let (mut random, fan) = (seeded(4), &Fan::default());
    let words = fan.heads.as_flattened();
    for width in WIDTHS.repeat(20) {
        let len = random.random_range(0..64 * width.per_word());
        let mut numbers =
            Vec::from_iter((0..len).map(|_| random.random_range(0..width.all_ones())));
        numbers.sort_unstable();
        Lanes { words, width }.fill(0, &numbers);
        let plain = Vec::from_iter(words.iter().map(|word| word.load(Relaxed)));
        for (last, line) in fan.summary.iter().zip(plain.chunks(8)) {
            last.store(line[7], Relaxed);
        }
        for simd in Simd::supported() {
            let room = &mut [MaybeUninit::uninit(); 8];
            assert_eq!(simd.copy(&fan.heads, room), plain);
            for probe in numbers.iter().flat_map(|&number| [number, number / 2]) {
                let below = numbers.partition_point(|&number| number < probe);
                let equal = below..numbers.partition_point(|&number| number <= probe);
                let found = simd.any_equal_at_once(&fan.heads, width, probe);
                assert!(
                    found.is_none_or(|found| found != equal.is_empty()),
                    "{simd}"
                );
                if width == Width::U64 {
                    // SAFETY: the last lane is unused, and so all ones.
                    let in_fan = unsafe { simd.count_below_in_fan(fan, probe) };
                    let at_once = simd.count_below_at_once(&fan.heads, probe);
                    assert!(
                        in_fan.iter().chain(&at_once).all(|&count| count == below),
                        "{simd}"
                    );
                    let bits: u64 = equal.map(|index| 1 << index).sum();
                    let matches = simd.equal_at_once(&fan.heads, probe);
                    assert!(matches.is_none_or(|matches| matches == bits), "{simd}");
                }
            }
        }
    }
}

#[test]
fn lanes_shift_like_a_vector_and_keep_their_padding() {
    let mut random = seeded(2);
    for (width, simd) in Simd::supported().flat_map(|simd| WIDTHS.map(|width| (width, simd))) {
        let lines: [Line; 3] = Default::default();
        let (words, slots) = (lines.as_flattened(), 24 * width.per_word());
        let (lanes, mut model) = (Lanes { words, width }, Vec::new());
        lanes.fill(0, &[]);
        for _ in 0..5000 {
            let len = model.len();
            if len == 0 || len < slots && random.random() {
                let index = random.random_range(0..=len);
                let lane = random.random_range(0..=width.all_ones());
                lanes.insert(len, index, lane, simd);
                model.insert(index, lane);
            } else {
                let index = random.random_range(0..len);
                lanes.remove(len, index, simd);
                model.remove(index);
            }
            let padded = |index| model.get(index).copied().unwrap_or(width.all_ones());
            assert!((0..slots).all(|index| lanes.get(index) == padded(index)));
        }
    }
}

#[test]
fn heads_keep_the_order_of_strings_under_any_prefix() {
    let mut random = seeded(3);
    let mut strings: Vec<Vec<u8>> = (0..300)
        .map(|_| {
            let mut string = vec![7; random.random_range(0..50)];
            let tail = 0..random.random_range(0..12);
            string.extend(tail.map(|_| [0, 7, 255][random.random_range(0..3)]));
            string
        })
        .collect();
    strings.sort();
    let prefix = Prefix::default();
    for neighbours in strings.windows(2) {
        prefix.set_common(&neighbours[0], &neighbours[1]);
        assert!(strings.is_sorted_by_key(|string| prefix.head_of(string)));
        let padded = [&neighbours[0][..], &[0; 48]].concat();
        assert_eq!(prefix.head_of(&padded), prefix.head_of(&neighbours[0]));
    }
}

#[test]
fn heads_skip_what_the_keys_share() {
    let prefix = Prefix::default();
    let url = |page: &str| format!("https://example.org/{page}").into_bytes();
    prefix.set_common(&url("a"), &url("z"));
    let head = prefix.head_of(&url("menu"));
    assert_eq!(head, u64::from_be_bytes(*b"menu\0\0\0\0"));
    assert_eq!(prefix.head_of(b"ftp:"), 0);
    assert_eq!(prefix.head_of(b"mailto:"), u64::MAX);
}
