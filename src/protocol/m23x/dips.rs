//! How many dips and swells a phase has had, by voltage and by duration (table 5.4).

/// By their number in a request.
const VOLTAGE_BANDS: [&str; 8] = [
    "140%+", "111-140%", "85-90%", "70-85%", "40-70%", "10-40%", "5-10%", "0-5%",
];
/// A reply has a count for each of these longest durations.
const DURATIONS_IN_SECONDS: [&str; 8] = ["0.02", "0.1", "0.5", "1", "3", "20", "60", "180"];
/// The journal of the first phase's dips. Those of the others follow it.
const FIRST_DIPS_JOURNAL: u8 = 0x30;

/// The dips or swells of one phase that fall in one band of voltage.
pub(crate) struct DipBand {
    name: &'static str,
    /// The body of the request for its counts.
    pub(crate) request: Vec<u8>,
}

impl DipBand {
    /// Words the data of the reply.
    pub(crate) fn describe(&self, data: &[u8]) -> String {
        let mut line = self.name.to_string();
        let (counts, _) = data.as_chunks();
        for (seconds, count) in DURATIONS_IN_SECONDS.iter().zip(counts) {
            let count = u16::from_le_bytes(*count);
            line += &format!(" <{seconds}s:{count}");
        }
        line
    }
}

/// `phase` counts from 1.
pub(crate) fn dip_bands(phase: u8) -> Vec<DipBand> {
    let journal = FIRST_DIPS_JOURNAL - 1 + phase;
    let mut bands = Vec::new();
    for (name, number) in VOLTAGE_BANDS.into_iter().zip(0..) {
        let request = vec![0x04, journal, 0xF9, number];
        bands.push(DipBand { name, request });
    }
    bands
}
