//! How many dips and swells a phase has had, by voltage and by duration (table 5.4).

/// By their number in a request.
const VOLTAGE_BANDS: [&str; 8] = [
    "140%+", "111-140%", "85-90%", "70-85%", "40-70%", "10-40%", "5-10%", "0-5%",
];
/// A reply has a count for each of these longest durations.
const DURATIONS_IN_SECONDS: [&str; 8] = ["0.02", "0.1", "0.5", "1", "3", "20", "60", "180"];
/// The journal of the first phase's dips. Those of the others follow it.
const FIRST_DIPS_JOURNAL: u8 = 0x30;

/// For each voltage band: its request, and a function that words the reply. `phase` counts from 1.
pub(crate) fn dip_statistics(
    phase: u8,
) -> impl Iterator<Item = (Vec<u8>, impl Fn(&[u8]) -> String)> {
    let journal = FIRST_DIPS_JOURNAL - 1 + phase;
    let mut bands = Vec::new();
    for (band, number) in VOLTAGE_BANDS.into_iter().zip(0..) {
        let request = vec![0x04, journal, 0xF9, number];
        bands.push((request, move |data: &[u8]| describe(band, data)));
    }
    bands.into_iter()
}

fn describe(band: &str, data: &[u8]) -> String {
    let mut line = band.to_string();
    let (counts, _) = data.as_chunks();
    for (seconds, count) in DURATIONS_IN_SECONDS.iter().zip(counts) {
        let count = u16::from_le_bytes(*count);
        line += &format!(" <{seconds}s:{count}");
    }
    line
}
