//! The workbook of `readings`: one sheet, with a row for each meter and counter.

use super::cell::Cell;
use super::reading_rows::{COLUMNS, Wording, row_cells};
use super::sheet::{self, Written};
use crate::point::Language;
use crate::report::Month;
use crate::report::readings::{ENERGIES, MeterReadings, ReadingRow};
use crate::report::remark::{Remark, Status};
use rust_xlsxwriter::{Format, FormatAlign, Workbook, Worksheet};

const HEADING_ROW: u32 = 2;
/// In points.
const LINE_HEIGHT: u32 = 15;
const HEADING_HEIGHT: u32 = 32;
/// In characters, in the order of [`COLUMNS`].
const WIDTHS: [u16; COLUMNS.len()] = [22, 13, 36, 14, 14, 17, 15, 9, 23, 17, 17, 50];
/// Lines break between words, and so hold less than a column's width, in percent.
const FULL_LINE: usize = 85;

pub(super) fn add(
    workbook: &mut Workbook,
    meters: &[MeterReadings],
    month: Month,
    language: Language,
) -> Written {
    let sheet = workbook.add_worksheet();
    sheet.set_name(language.choose("Readings", "Показания"))?;
    sheet::set_up_page(sheet);
    let subject = language.choose("Meter readings", "Показания счётчиков");
    sheet::write_title(sheet, subject, month, language)?;
    let explanation = language.choose(
        "Readings are before transformer ratios. Consumption is their difference times the ratio.",
        "Показания даны без учёта коэффициента трансформации. Расход — их разность, умноженная на коэффициент.",
    );
    sheet.write_string(1, 0, explanation)?;
    write_headings(sheet, language)?;
    let mut position = HEADING_ROW;
    for meter in meters {
        let mut remarks_above: &[Remark] = &[];
        for row in &meter.rows {
            position += 1;
            let mut cells = row_cells(&meter.name, row, Wording::Titles(language));
            // A remark on all of a meter's counters is made once.
            if row.remarks == remarks_above
                && let Some(reason) = cells.last_mut()
            {
                *reason = Cell::text("");
            }
            remarks_above = &row.remarks;
            sheet.set_row_height(position, LINE_HEIGHT * lines_in(&cells))?;
            write_row(sheet, position, cells, &look_of(row), language)?;
        }
    }
    Ok(())
}

fn write_headings(sheet: &mut Worksheet, language: Language) -> Written {
    let format = sheet::heading();
    for (index, column) in (0..).zip(&COLUMNS) {
        sheet.write_string_with_format(HEADING_ROW, index, column.heading(language), &format)?;
    }
    for (index, width) in (0..).zip(WIDTHS) {
        sheet.set_column_width(index, width)?;
    }
    sheet.set_row_height(HEADING_ROW, HEADING_HEIGHT)?;
    sheet.set_freeze_panes(HEADING_ROW + 1, 1)?;
    sheet.set_repeat_rows(HEADING_ROW, HEADING_ROW)?;
    Ok(())
}

/// Spreadsheets do not make a row higher for text that wraps, until somebody edits it.
fn lines_in(cells: &[Cell]) -> u32 {
    let mut lines = 1;
    for (cell, width) in cells.iter().zip(WIDTHS) {
        let Cell::Text(text) = cell else {
            continue;
        };
        let length = text.chars().count();
        let width = usize::from(width);
        if length >= width {
            lines = lines.max(length.div_ceil(width * FULL_LINE / 100));
        }
    }
    u32::try_from(lines).unwrap_or(1)
}

/// The totals stand out from their tariffs.
fn look_of(row: &ReadingRow) -> Format {
    let mut format = sheet::boxed();
    if ENERGIES.contains(&row.point.name()) {
        format = format.set_bold();
    }
    if row.status() != Status::Ok {
        format = format.set_background_color(sheet::MARKED);
    }
    format
}

fn write_row(
    sheet: &mut Worksheet,
    row: u32,
    cells: Vec<Cell>,
    look: &Format,
    language: Language,
) -> Written {
    for (column, cell) in (0..).zip(cells) {
        let look = look.clone();
        match cell {
            Cell::Text(text) => {
                // With the format of text, it also stays text when somebody edits the cell.
                let format = look.set_num_format("@").set_text_wrap();
                let format = format.set_align(FormatAlign::Left).set_indent(1);
                sheet.write_string_with_format(row, column, text, &format)?;
            }
            Cell::Number(number) => {
                let code = sheet::decimals(number.unwrap_or_default().scale());
                sheet::write_number(sheet, row, column, number, &look.set_num_format(code))?;
            }
            Cell::Time(Some(time)) => {
                let format = look.set_num_format(format!("{} hh:mm", sheet::date_code(language)));
                let time = sheet::excel_time(time.civil())?;
                sheet.write_datetime_with_format(row, column, time, &format)?;
            }
            Cell::Time(None) => {
                sheet.write_blank(row, column, &look)?;
            }
        }
    }
    Ok(())
}
