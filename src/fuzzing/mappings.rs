//! Any bytes as a mapping file.

use crate::config_file::{Source, decode_text};
use crate::mapping::{Mapping, Register, Table};
use crate::point::{Snapshot, Value};
use std::time::Duration;
use tokio::time::Instant;

/// A file is refused with its line, or gives registers that do not overlap and take any value.
pub fn mappings(input: &[u8]) {
    let Ok(text) = decode_text(input) else { return };
    let mapping = match Mapping::preview(&[Source::new("file", &text)]) {
        Ok(mapping) => mapping,
        Err(error) => {
            assert!(error.0.starts_with("file:"), "no place in: {error}");
            return;
        }
    };
    for table in [Table::Holding, Table::Input, Table::Discrete, Table::Coil] {
        let registers = mapping.registers.table(table);
        assert!(registers.is_sorted_by(|low, high| low.end() <= high.address.into()));
    }
    let awkward_values = [
        Value::fixed(i64::MAX, 0),
        Value::fixed(i64::MIN, 9),
        Value::text("текст"),
    ];
    for register in mapping.registers.iter() {
        assert!(register.end() <= 0x1_0000);
        for value in &awkward_values {
            read_and_write_back(register, value);
        }
    }
}

/// Either may be refused, but neither may panic, and a read gives all the register's words.
fn read_and_write_back(register: &Register, value: &Value) {
    let now = Instant::now();
    let mut snapshot = Snapshot::new(register.points().iter().copied().collect());
    for point in register.points() {
        snapshot.record(*point, Some(value.clone()), now + Duration::from_secs(1));
    }
    let mut words = Vec::new();
    let _ = register.encode(&snapshot, now, &mut words);
    assert_eq!(words.len(), usize::from(register.length));
    if register.writable
        && let Some(point) = register.points().first()
    {
        register.written(*point, &words, &jiff::tz::TimeZone::UTC);
    }
}
