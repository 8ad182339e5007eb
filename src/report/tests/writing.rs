use super::*;

fn text(report: &Report, format: Format) -> String {
    String::from_utf8(report.render(format, Language::English).unwrap()).unwrap()
}

fn meter() -> Device {
    let mut meter = device("206", "00123456", 40);
    meter.readouts = vec![
        readout("2026-11-01", "10.50"),
        readout("2026-12-01", "11.00"),
    ];
    meter.intervals = intervals("2026-11-30T23:00", "2026-12-01", 30, "0.4");
    meter
}

#[test]
fn csv_has_the_keys_and_the_meters_own_digits() {
    let report = report(Kind::Readings, "2026-11", moscow(), vec![meter()]);
    assert_eq!(
        text(&report, Format::Csv),
        "meter,serial_number,point,start,end,ratio,consumption,unit,status,start_time,end_time,reason\n\
         house,00123456,active_energy_import,10.50,11.00,40,20.00,kWh,ok,\
         2026-11-01T00:00:00+03:00,2026-12-01T00:00:00+03:00,\n"
    );
}

#[test]
fn russian_csv_has_russian_words_and_times_that_a_spreadsheet_takes() {
    let report = report(Kind::Hourly, "2026-11", moscow(), vec![meter()]);
    let csv = text(&report, Format::CsvRu);
    assert!(csv.starts_with("\u{FEFF}Счётчик;Начало;Конец;"), "{csv}");
    // 0.4 Wh times 40, against 20 kWh.
    assert_eq!(
        csv.lines().last().unwrap(),
        "house;30.11.2026 23:00;01.12.2026 00:00;0,016;;;;норма;-19,984;;;;"
    );
}

#[test]
fn a_name_is_no_formula_in_csv() {
    let month: Month = "2026-11".parse().unwrap();
    let mut report = Report::new(Kind::Readings, month);
    report.add(&MeterRecords {
        name: "=A1".into(),
        zone: moscow(),
        span: month.span(&moscow(), at(NOW)),
        devices: vec![meter()],
    });
    assert!(text(&report, Format::Csv).contains("\n'=A1,"));
    assert!(text(&report, Format::CsvRu).contains("\n'=A1;"));
}
