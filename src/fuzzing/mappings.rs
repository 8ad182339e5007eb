use crate::config_file::{Source, decode_text};
use crate::mapping::{Mapping, Table};
use crate::point::{Snapshot, Value};
use std::time::Duration;
use tokio::time::Instant;

/// A file is refused with its line, or gives registers that do not overlap and take any value.
pub fn mappings(input: &[u8]) {
    let Ok(text) = decode_text(input) else { return };
    let mapping = match Mapping::preview(&[Source::new("file", &text)]) {
        Ok(mapping) => mapping,
        Err(error) => return assert!(error.0.starts_with("file:"), "no place in: {error}"),
    };
    for table in [Table::Holding, Table::Input, Table::Discrete, Table::Coil] {
        let registers = mapping.registers.table(table);
        assert!(registers.is_sorted_by(|low, high| low.end() <= high.address.into()));
    }
    let now = Instant::now();
    for register in mapping.registers.iter() {
        for value in [
            Value::fixed(i64::MAX, 0),
            Value::fixed(i64::MIN, 9),
            Value::text("текст"),
        ] {
            let mut snapshot = Snapshot::new(register.points().iter().copied().collect());
            for point in register.points() {
                snapshot.record(*point, Some(value.clone()), now + Duration::from_secs(1));
            }
            let mut words = Vec::new();
            let _ = register.encode(&snapshot, now, &mut words);
            if let Some(point) = register.points().first().filter(|_| register.writable) {
                register.written(*point, &words, &jiff::tz::TimeZone::UTC);
            }
            assert!(words.len() == usize::from(register.length) && register.end() <= 0x1_0000);
        }
    }
}
