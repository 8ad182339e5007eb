//! The workbook of `hourly`: a sheet for each meter, with a table for each energy.

use super::day_table::DayTable;
use super::sheet::{self, Written};
use crate::point::Language;
use crate::report::Month;
use crate::report::hourly::MeterHours;
use crate::report::remark::reason;
use rust_xlsxwriter::{Format, FormatAlign, Workbook, Worksheet};
use std::collections::HashSet;

/// In UTF-16 units.
const LONGEST_SHEET_NAME: usize = 31;
const NOT_IN_SHEET_NAMES: [char; 8] = ['[', ']', ':', '*', '?', '/', '\\', '\''];
/// Excel keeps this name for itself, in its own language.
const RESERVED_SHEET_NAMES: [&str; 2] = ["history", "журнал"];

const FIRST_FACT_ROW: u32 = 1;
/// A fact's label spans the columns before this one.
const FACT_COLUMN: u16 = 3;
const FIRST_TABLE_ROW: u32 = 6;

pub(super) fn add(
    workbook: &mut Workbook,
    meters: &[MeterHours],
    month: Month,
    language: Language,
) -> Written {
    let mut taken = HashSet::from(RESERVED_SHEET_NAMES.map(String::from));
    for meter in meters {
        let sheet = workbook.add_worksheet();
        let name = free_sheet_name(&meter.name, &taken);
        taken.insert(name.to_lowercase());
        sheet.set_name(name)?;
        sheet::set_up_page(sheet);
        let subject = language.choose("Hourly consumption", "Почасовое потребление");
        sheet::write_title(sheet, subject, month, language)?;
        write_facts(sheet, meter, language)?;
        write_tables(sheet, meter, language)?;
    }
    Ok(())
}

/// As near to the meter's name as a sheet's may be.
fn free_sheet_name(meter: &str, taken: &HashSet<String>) -> String {
    let allowed = meter.replace(NOT_IN_SHEET_NAMES, "_");
    let mut suffix = String::new();
    let mut number = 1;
    loop {
        let mut name = allowed.clone();
        while name.encode_utf16().count() + suffix.len() > LONGEST_SHEET_NAME {
            name.pop();
        }
        name += &suffix;
        if !taken.contains(&name.to_lowercase()) {
            return name;
        }
        number += 1;
        suffix = format!(" ({number})");
    }
}

fn write_facts(sheet: &mut Worksheet, meter: &MeterHours, language: Language) -> Written {
    let mut serial_numbers = Vec::new();
    let mut ratios = Vec::new();
    for device in &meter.devices {
        serial_numbers.extend(device.serial_number.clone());
        let ratio = device.ratio.to_string();
        ratios.push(ratio.replace('.', language.choose(".", ",")));
    }
    ratios.dedup();
    let ratio_label = language.choose("Ratio, applied", "Коэффициент (учтён)");
    let facts = [
        (language.choose("Meter", "Счётчик"), meter.name.to_string()),
        (
            language.choose("Serial number", "Заводской номер"),
            serial_numbers.join(" → "),
        ),
        (ratio_label, ratios.join(" → ")),
        (
            language.choose("Remark", "Примечание"),
            reason(&meter.remarks, language),
        ),
    ];
    let bold = Format::new().set_bold().set_align(FormatAlign::Left);
    for (row, (label, text)) in (FIRST_FACT_ROW..).zip(facts) {
        if !text.is_empty() {
            sheet.write_string(row, 0, label)?;
            sheet.write_string_with_format(row, FACT_COLUMN, text, &bold)?;
        }
    }
    Ok(())
}

/// Each is printed on a page of its own, under the meter's name.
fn write_tables(sheet: &mut Worksheet, meter: &MeterHours, language: Language) -> Written {
    let table = DayTable::new(meter, language);
    table.set_widths(sheet)?;
    let mut row = FIRST_TABLE_ROW;
    let mut page_breaks = Vec::new();
    for total in &meter.totals {
        if row != FIRST_TABLE_ROW {
            page_breaks.push(row);
        }
        row = table.write(sheet, row, total)? + 1;
    }
    sheet.set_page_breaks(&page_breaks)?;
    sheet.set_repeat_rows(0, FIRST_TABLE_ROW - 1)?;
    sheet.set_freeze_panes(0, 1)?;
    Ok(())
}
