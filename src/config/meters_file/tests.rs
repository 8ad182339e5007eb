//! Spreadsheets as they are really saved, against the same meters written as blocks.

use crate::config::Settings;
use encoding_rs::WINDOWS_1251;

const BUS: &str = "[[bus]]\nport = '/dev/ttyUSB0'\nmappings = 'compact'\n";
const METERS: u32 = 30;

fn load(settings: &str, sheet: &[u8]) -> Result<Settings, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("flats.csv"), sheet).unwrap();
    let prefix = format!("{}/", folder.path().display());
    Settings::from_text(settings, &folder.path().join("bridge.toml"))
        .map_err(|error| error.0.replace(&prefix, ""))
}

fn load_sheet(sheet: impl AsRef<[u8]>) -> Result<Settings, String> {
    let settings = format!("{BUS}meters_file = 'flats.csv'\n[modbus]");
    load(&settings, sheet.as_ref())
}

fn as_blocks() -> Settings {
    let mut text = BUS.to_string();
    for number in 1..=METERS {
        let offset = (number - 1) * 50;
        text += &format!(
            "[[bus.meter]]\nname = 'Кв. {number}, этаж 1'\nmodel = '236'\nserial = '083950{number:02}'\n\
             unit_id = 1\nregister_offset = {offset}\nct_ratio = 1.5\n"
        );
    }
    load(&(text + "[modbus]"), b"").unwrap()
}

/// The serial numbers have lost their zero.
fn as_sheet(headings: [&str; 7], separator: &str, ratio: &str) -> String {
    let empty = [""; 7].join(separator);
    let mut lines = vec![format!("Дом 5, счётчики{empty}"), String::new()];
    lines.push(headings.join(separator));
    for number in 1..=METERS {
        let cells = [
            number.to_string(),
            format!("\"Кв. {number}, этаж 1\""),
            "Меркурий 236".into(),
            format!("83950{number:02}"),
            "1".into(),
            ((number - 1) * 50).to_string(),
            ratio.into(),
        ];
        lines.push(cells.join(separator));
        if number == 10 {
            lines.push(empty.clone());
        }
    }
    lines.join("\r\n") + "\r\n"
}

fn in_each_encoding(text: &str) -> [Vec<u8>; 5] {
    let marked = format!("\u{FEFF}{text}");
    [
        text.into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        WINDOWS_1251.encode(text).0.into(),
    ]
}

#[test]
#[rustfmt::skip]
fn thirty_meters_give_the_same_bridge_however_they_are_saved() {
    let expected = as_blocks();
    let keys = ["#", "name", "model", "serial", "unit_id", "register_offset", "ct_ratio"];
    let english = ["No.", "NAME", "Model", "Serial Number", "Unit ID", "Offset", "CT ratio"];
    let russian = ["№ п/п", "Название", "МОДЕЛЬ", "Заводской №", "Адрес Modbus", "Смещение", "Ктт"];
    for headings in [keys, english, russian] {
        for (separator, ratio) in [(",", "1.5"), (",", "\"1,5\""), (";", "1,5"), ("\t", "1,50")] {
            for bytes in in_each_encoding(&as_sheet(headings, separator, ratio)) {
                let settings = load_sheet(bytes).unwrap();
                assert!(settings.buses == expected.buses, "{headings:?} {separator:?}");
                assert_eq!(settings.modbus[0].units, expected.modbus[0].units);
            }
        }
    }
}

/// The cell is in row 5, below an empty line and a cell of two lines.
fn with_cell(heading: &str, cell: &str) -> Result<Settings, String> {
    let address = if heading == "address" { "#" } else { "address" };
    load_sheet(format!(
        "Title\nname;model;{address};{heading};note\nfirst;206;1;{first};\"two\nlines\"\n\n\
         second;206;38395047;{cell};\n",
        first = if heading == "address" { "1" } else { "" },
    ))
}

#[test]
fn a_number_that_has_lost_digits_is_an_error_with_its_row() {
    for heading in ["serial", "address"] {
        for cell in ["3,84E+07", "3.84E+07", "4E+07", "3,8395047E7", "3,84Е+07"] {
            let error = with_cell(heading, cell).unwrap_err();
            let expected =
                format!("flats.csv:5: the spreadsheet has shortened {heading} to {cell}");
            assert!(error.starts_with(&expected), "{error}");
        }
    }
}

#[test]
fn a_number_format_is_undone() {
    for cell in [
        "38 395 047",
        "38\u{A0}395\u{A0}047,00",
        "38,395,047",
        "38395047.0",
        "'38395047",
        "0x249DCA7",
    ] {
        let settings = with_cell("address", cell).unwrap();
        let address = settings.buses[0].meters[1].access.locator.addresses[0];
        assert_eq!(address.number(), 38_395_047, "{cell}");
    }
}

#[test]
#[rustfmt::skip]
fn a_ratio_that_has_become_a_date_is_an_error_with_its_row() {
    for cell in [
        "30.май", "30-May", "май.50", "May-50", "30 мая", "May 30", "30.05.2026", "5/30/2026", "2026-05-30",
        "30.05.2026 0:00", "30.05", "30/05", "05/10", "5/30", "46172", "18384",
    ] {
        let error = with_cell("ct_ratio", cell).unwrap_err();
        assert!(error.starts_with("flats.csv:5: "), "{error}");
        assert!(error.contains("looks like a date") || error.contains("expected a number"), "{error}");
    }
    for (cell, ratio) in [
        ("30/5", "6"), ("200 / 5", "40"), ("5/5", "1"), ("1,5", "1.5"), ("2.5", "2.5"), ("12 000", "12000"),
        ("10.05/1", "10.05"), ("46172/1", "46172"), ("0.4/0.1", "4"), ("'10/5", "2"), ("—", "1"),
    ] {
        let settings = with_cell("ct_ratio", cell).unwrap();
        assert_eq!(settings.buses[0].meters[1].access.ratios.current.to_string(), ratio, "{cell}");
    }
}

#[test]
fn lists_and_flags_are_read_from_their_cells() {
    let sheet = "имя;модель;адрес;карты;разрешить запись;коррекция часов\n\
                 a;236;1;default, sunspec;\"relay; clock\";ИСТИНА";
    let blocks = "[[bus.meter]]\nname = 'a'\nmodel = 236\naddress = 1\ncorrect_clock = true\n\
                  mappings = ['default', 'sunspec']\nallow_writes = ['relay', 'clock']";
    let expected = load(&format!("{BUS}{blocks}"), b"").unwrap();
    assert!(load_sheet(sheet).unwrap().buses == expected.buses);
}

#[test]
#[rustfmt::skip]
fn nothing_in_a_sheet_is_passed_over_in_silence() {
    for (sheet, expected) in [
        ("", "flats.csv: no row has the headings"),
        ("a;236;1", "flats.csv: no row has the headings"),
        ("name;model;address\n;;\n", "flats.csv:1: there is no meter below this header"),
        ("name;model;ct_ration\na;236;40", "flats.csv:1: unknown heading \"ct_ration\"; did you mean \"ct_ratio\"?"),
        ("name;model;Имя\na;236;b", "flats.csv:1: \"Имя\" is a second column for name"),
        ("name,model,address,ct_ratio\na,236,1,1,5", "flats.csv:2: column 5 has a value and no heading"),
        ("name;model;address;note\na;236;1;\"5 inches\nb;236;2;", "flats.csv:2: a quotation mark in this row is never closed"),
        ("name;model;address\na;236;1\nb;;2", "flats.csv:3: this block needs the key \"model\""),
        ("name;model;address\na;236;1\n# A remark\nb;237;2", "flats.csv:4: unknown model"),
        ("name;model;address\na;236;1\n\n\nb;236;1", "flats.csv:5: duplicate address 1 on this bus: it is already used at flats.csv:2"),
        ("name;model;address;unit\na;236;1;1\nb;236;2;1", "flats.csv:3: duplicate unit_id 1: it is already used at flats.csv:2"),
    ] {
        let error = load_sheet(sheet).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn errors_name_the_right_file_where_a_bus_has_blocks_and_a_sheet() {
    let blocks = "[[bus.meter]]\nname = 'a'\nmodel = 236\naddress = 1";
    let settings = format!("{BUS}meters_file = 'flats.csv'\n{blocks}");
    assert_eq!(
        load(&settings, b"name;model;address\nA;236;2").unwrap_err(),
        "flats.csv:2: duplicate name \"A\": it is already used at bridge.toml:6"
    );
    let missing = load(&settings.replace("flats", "others"), b"").unwrap_err();
    assert!(missing.starts_with("bridge.toml:4: others.csv: cannot read this file"));
}
