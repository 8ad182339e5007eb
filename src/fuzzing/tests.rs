//! The fuzz checks on seeded inputs, which are shaped to get past the first test of each parser.

use super::*;
use crate::mapping::BUILT_IN;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(236),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Lengths, digits and markers are what parsers branch on.
fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![
        any::<u8>(),
        0..0x20u8,
        select(&[0x00, 0x2F, 0x80, 0x99, 0xFF][..])
    ]
}

fn request() -> impl Strategy<Value = Vec<u8>> {
    let function = prop_oneof![1..=6u8, 15..=16u8, Just(43), any::<u8>()];
    let data = prop_oneof![vec(byte(), 4), vec(0..4u8, 0..10), vec(byte(), 0..252)];
    let id = any::<u8>();
    let unit = 0..3u8;
    (id, unit, function, data)
        .prop_map(|(id, unit, function, data)| frame(id, unit, function, &data))
}

fn frame(id: u8, unit: u8, function: u8, data: &[u8]) -> Vec<u8> {
    let length = u8::try_from(data.len() + 2).unwrap();
    let mut frame = vec![0, id, 0, 0, 0, length, unit, function];
    frame.extend(data);
    frame
}

/// An IEC 104 request, after its length. It is mostly of a known type, to station 1 or to all.
fn asdu() -> impl Strategy<Value = Vec<u8>> {
    let type_id = prop_oneof![
        select(&[45u8, 46, 58, 59, 100, 101, 103, 107][..]),
        any::<u8>()
    ];
    let cause = prop_oneof![4 => Just(6u8), 1 => Just(8u8), 1 => any::<u8>()];
    let station = select(&[[1u8, 0], [2, 0], [0xFF, 0xFF]][..]);
    let address = select(&[[0u8, 0, 0], [0xD1, 0x07, 0], [1, 0, 0]][..]);
    let qualifier = prop_oneof![select(&[0x00u8, 0x05, 0x14, 0x81][..]), any::<u8>()];
    (type_id, cause, station, address, qualifier, vec(byte(), 8)).prop_map(
        |(type_id, cause, station, address, qualifier, mut rest)| {
            rest.truncate(match type_id {
                58 | 59 => 7,
                103 => 6,
                107 => 8,
                _ => 0,
            });
            let header = [type_id, 1, cause, 0];
            let mut asdu = [&header[..], &station, &address, &[qualifier], &rest].concat();
            asdu.insert(0, u8::try_from(asdu.len()).unwrap());
            asdu
        },
    )
}

/// Puts `word` in place of one of the file's values.
fn replace_value(text: &mut String, which: Index, word: &str) {
    const BEFORE_VALUE: &str = "= ";
    let signs: Vec<usize> = text.match_indices(BEFORE_VALUE).map(|(at, _)| at).collect();
    let start = which.get(&signs) + BEFORE_VALUE.len();
    let end = match text[start..].find([',', '\n']) {
        Some(length) => start + length,
        None => text.len(),
    };
    text.replace_range(start..end, word);
}

/// Values at the edges of what some key takes.
const WORDS: &str = "0 -1 65535 65536 125 1e28 1e-28 0,5 nan true '' '*' '0s' '1d' \
                     'string' 'bits' 'u64' 'discrete' 'clock' 'firmware' \
                     '{point}' '{' [] ['*'] {} '1/0' 9223372036854775807 'я'";

fn word() -> impl Strategy<Value = &'static str> {
    select(WORDS.split_whitespace().collect::<Vec<_>>())
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn no_bytes_from_a_line_pass_for_a_reply_or_panic_a_decoder(
        input in vec(byte(), 0..110),
    ) {
        frames(&input);
    }

    #[test]
    fn every_modbus_frame_gets_one_answer(
        frames in vec(request(), 0..6),
        tail in vec(byte(), 0..20),
    ) {
        requests(&[frames.concat(), tail].concat());
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn every_iec104_request_is_answered_in_whole_frames_or_ends_the_connection(
        asdus in vec(asdu(), 0..8),
        tail in vec(prop_oneof![byte(), Just(0x68u8)], 0..20),
    ) {
        iec104(&[asdus.concat(), tail.clone()].concat());
        iec104(&[&[0x68], &tail[..]].concat());
    }

    #[test]
    fn a_mapping_with_any_values_is_sound_or_refused_with_its_line(
        changes in vec((any::<Index>(), word()), 0..3),
        file in any::<Index>(),
        noise in proptest::option::weighted(0.2, (any::<Index>(), any::<u8>())),
    ) {
        let mut files: Vec<&str> = BUILT_IN.iter().map(|(_, text)| *text).collect();
        files.extend([include_str!("../../tests/commands/promised/mapping.toml"); 4]);
        let mut text = file.get(&files).to_string();
        for (place, word) in changes {
            replace_value(&mut text, place, word);
        }
        let mut bytes = text.into_bytes();
        if let Some((place, byte)) = noise {
            *place.get_mut(&mut bytes) = byte;
        }
        mappings(&bytes);
    }
}
