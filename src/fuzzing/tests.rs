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
    (any::<u8>(), 0..3u8, function, data).prop_map(|(id, unit, function, data)| {
        [
            vec![
                0,
                id,
                0,
                0,
                0,
                u8::try_from(data.len() + 2).unwrap(),
                unit,
                function,
            ],
            data,
        ]
        .concat()
    })
}

const WORDS: &str = "0 -1 65535 65536 125 1e28 1e-28 0,5 nan true '' '*' '0s' '1d' 'string' 'bits' 'u64' 'discrete' \
                     'clock' 'firmware' '{point}' '{' [] ['*'] {} '1/0' 9223372036854775807 'я'";

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn no_bytes_from_a_line_pass_for_a_reply_or_panic_a_decoder(input in vec(byte(), 0..110)) {
        frames(&input);
    }

    #[test]
    fn every_modbus_frame_gets_one_answer(frames in vec(request(), 0..6), tail in vec(byte(), 0..20)) {
        requests(&[frames.concat(), tail].concat());
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_mapping_with_any_values_is_sound_or_refused_with_its_line(
        changes in vec((any::<Index>(), select(WORDS.split_whitespace().collect::<Vec<_>>())), 0..3),
        file in any::<Index>(),
        noise in proptest::option::weighted(0.2, (any::<Index>(), any::<u8>())),
    ) {
        let mut files: Vec<&str> = BUILT_IN.iter().map(|(_, text)| *text).collect();
        files.extend([include_str!("../../tests/commands/promised/mapping.toml"); 4]);
        let mut text = file.get(&files).to_string();
        for (place, word) in changes {
            let values: Vec<usize> = text.match_indices("= ").map(|(at, _)| at + 2).collect();
            let start = *place.get(&values);
            let end = text[start..].find([',', '\n']).map_or(text.len(), |length| start + length);
            text.replace_range(start..end, word);
        }
        let mut bytes = text.into_bytes();
        if let Some((place, byte)) = noise {
            *place.get_mut(&mut bytes) = byte;
        }
        mappings(&bytes);
    }
}
