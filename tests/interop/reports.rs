//! Both workbooks, in both languages, as openpyxl reads them.

use crate::harness::*;
use crate::peers::*;

/// A formula, with characters that no sheet's name may have, and too long for one.
const HOSTILE: &str = "=SUM(A1:A9)*[2]?, the shop on the ground floor";

fn check_workbook(kind: &str, language: &str) {
    let shop = Meters::on_tcp(&["236:47,load=4000,serial=47"]);
    let flat = Meters::on_tcp(&["200:123456,load=4000"]);
    let folder = Folder::new();
    let settings = format!(
        "language = '{language}'\n{}{}",
        bus(&shop.port, HOSTILE, "236:47", "ct_ratio = 40"),
        bus(&flat.port, "History", "200:123456", "")
    );
    let workbook = folder.path().join("report.xlsx");
    let mut report = binary();
    report
        .arg("report")
        .arg(folder.write("bridge.toml", settings));
    let finished = finish(report.arg(kind).arg("--output").arg(&workbook));
    // A 200 keeps no profile.
    assert_eq!(
        finished.succeeded,
        kind == "readings",
        "{}",
        finished.stderr
    );

    let mut check = python();
    check.arg("tests/interop/read_workbook.py").arg(workbook);
    finish(check.args([kind, language, HOSTILE])).success();
}

#[test]
fn openpyxl_reads_the_readings_in_english() {
    check_workbook("readings", "en");
}

#[test]
fn openpyxl_reads_the_readings_in_russian() {
    check_workbook("readings", "ru");
}

#[test]
fn openpyxl_reads_the_hours_in_english() {
    check_workbook("hourly", "en");
}

#[test]
fn openpyxl_reads_the_hours_in_russian() {
    check_workbook("hourly", "ru");
}
