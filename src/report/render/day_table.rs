//! One energy of one meter as a table, with days down, hours across, and totals.

use super::cell::title_with_unit;
use super::sheet::{self, Written};
use crate::point::Language;
use crate::report::hourly::{Hour, MeterHours, Total, sum};
use crate::report::remark::Status;
use rust_decimal::Decimal;
use rust_xlsxwriter::{Format, FormatAlign, Worksheet, XlsxError};

const HOURS_IN_DAY: i8 = 24;
const FEWEST_DECIMALS: u32 = 2;
// In characters.
const DATE_WIDTH: u8 = 12;
const NARROWEST_FIGURE: u32 = 6;
const REPEAT_WIDTH: u32 = 11;

/// The hour of the day that a column is for.
#[derive(Clone, Copy, PartialEq)]
struct Slot {
    hour: i8,
    /// The second pass of the hour that is repeated when summer time ends.
    is_repeat: bool,
}

/// The layout that a meter's tables share.
pub(super) struct DayTable<'a> {
    meter: &'a MeterHours,
    language: Language,
    /// The day's 24 hours, and then a repeated one if the month has it.
    slots: Vec<Slot>,
    decimals: u32,
    figure: Format,
    marked_figure: Format,
    sum: Format,
}

impl<'a> DayTable<'a> {
    pub(super) fn new(meter: &'a MeterHours, language: Language) -> DayTable<'a> {
        let mut slots = Vec::new();
        for hour in 0..HOURS_IN_DAY {
            let is_repeat = false;
            slots.push(Slot { hour, is_repeat });
        }
        let mut decimals = FEWEST_DECIMALS;
        for hour in &meter.hours {
            if hour.is_repeat {
                slots.push(slot_of(hour));
            }
            for energy in hour.energies.iter().flatten() {
                decimals = decimals.max(energy.scale());
            }
        }
        let figure = sheet::boxed().set_num_format(sheet::decimals(decimals));
        DayTable {
            meter,
            language,
            slots,
            decimals,
            marked_figure: figure.clone().set_background_color(sheet::MARKED),
            sum: figure.clone().set_bold(),
            figure,
        }
    }

    fn total_column(&self) -> u16 {
        u16::try_from(self.slots.len() + 1).unwrap_or(u16::MAX)
    }

    /// A spreadsheet shows `###` for a number that does not fit.
    pub(super) fn set_widths(&self, sheet: &mut Worksheet) -> Written {
        let mut largest_of_slot = Decimal::ZERO;
        let mut largest = Decimal::ZERO;
        for total in &self.meter.totals {
            for slot in &self.slots {
                largest_of_slot =
                    largest_of_slot.max(self.slot_sum(*slot, total).unwrap_or_default());
            }
            largest = largest.max(total.of_hours);
            largest = largest.max(total.of_counters.unwrap_or_default());
        }
        let last = self.total_column();
        sheet.set_column_width(0, DATE_WIDTH)?;
        sheet.set_column_range_width(1, last - 1, self.width_for(largest_of_slot))?;
        sheet.set_column_width(last, self.width_for(largest) + 2)?;
        if self.slots.iter().any(|slot| slot.is_repeat) {
            sheet.set_column_width(last - 1, REPEAT_WIDTH.max(self.width_for(largest_of_slot)))?;
        }
        Ok(())
    }

    fn width_for(&self, number: Decimal) -> u32 {
        let digits = u32::try_from(number.trunc().to_string().len()).unwrap_or_default();
        let point_and_margins = 2;
        NARROWEST_FIGURE.max(digits + self.decimals + point_and_margins)
    }

    fn slot_sum(&self, slot: Slot, total: &Total) -> Option<Decimal> {
        let hours = self.meter.hours.iter();
        sum(hours.filter(|hour| slot_of(hour) == slot), total.place)
    }

    /// Returns the first row after it.
    pub(super) fn write(
        &self,
        sheet: &mut Worksheet,
        first_row: u32,
        total: &Total,
    ) -> Result<u32, XlsxError> {
        let title = title_with_unit(total.point, self.language);
        sheet.write_string_with_format(first_row, 0, title, &Format::new().set_bold())?;
        self.write_headings(sheet, first_row + 1)?;
        let mut row = first_row + 2;
        for day in self.days() {
            self.write_day(sheet, row, day, total)?;
            row += 1;
        }
        self.write_sums(sheet, row, total)?;
        let by_counters = self.language.choose("By the counters", "По показаниям");
        self.write_check(sheet, row + 1, by_counters, total.of_counters)?;
        let difference = self.language.choose("Difference", "Расхождение");
        self.write_check(sheet, row + 2, difference, total.difference())?;
        self.write_marks(sheet, row + 3)
    }

    fn days(&self) -> impl Iterator<Item = &[Hour]> {
        let date = |hour: &Hour| hour.start.civil().date();
        self.meter.hours.chunk_by(move |a, b| date(a) == date(b))
    }

    /// A row for each day that has marked hours. Returns the first row after them.
    fn write_marks(&self, sheet: &mut Worksheet, first_row: u32) -> Result<u32, XlsxError> {
        if self
            .meter
            .hours
            .iter()
            .all(|hour| hour.status == Status::Ok)
        {
            return Ok(first_row);
        }
        let title = self.language.choose("Marked hours", "Отмеченные часы");
        sheet.write_string_with_format(first_row, 0, title, &Format::new().set_bold())?;
        let mut row = first_row + 1;
        for day in self.days() {
            let marks = self.marks(day);
            if !marks.is_empty() {
                self.write_date(sheet, row, day, Format::new())?;
                sheet.write_string(row, 1, marks)?;
                row += 1;
            }
        }
        Ok(row)
    }

    fn write_date(&self, sheet: &mut Worksheet, row: u32, day: &[Hour], look: Format) -> Written {
        let Some(first) = day.first() else {
            return Ok(());
        };
        let date = sheet::excel_time(first.start.civil().date().into())?;
        let format = look.set_num_format(sheet::date_code(self.language));
        sheet.write_datetime_with_format(row, 0, date, &format.set_align(FormatAlign::Left))?;
        Ok(())
    }

    fn write_headings(&self, sheet: &mut Worksheet, row: u32) -> Written {
        let mut headings = vec![self.language.choose("Date", "Дата").to_string()];
        for slot in &self.slots {
            headings.push(self.slot_title(*slot));
        }
        headings.push(self.language.choose("Total", "Итого").into());
        let format = sheet::heading();
        for (column, heading) in (0..).zip(headings) {
            sheet.write_string_with_format(row, column, heading, &format)?;
        }
        Ok(())
    }

    fn slot_title(&self, slot: Slot) -> String {
        let title = format!("{}–{}", slot.hour, slot.hour + 1);
        if slot.is_repeat {
            return title + self.language.choose(" again", " повтор");
        }
        title
    }

    fn write_day(&self, sheet: &mut Worksheet, row: u32, day: &[Hour], total: &Total) -> Written {
        self.write_date(sheet, row, day, sheet::boxed())?;
        for (column, slot) in (1..).zip(&self.slots) {
            let Some(hour) = day.iter().find(|hour| slot_of(hour) == *slot) else {
                sheet.write_blank(row, column, &self.figure)?;
                continue;
            };
            let format = match hour.status {
                Status::Ok => &self.figure,
                _ => &self.marked_figure,
            };
            sheet::write_number(sheet, row, column, hour.energy(total.place), format)?;
        }
        let column = self.total_column();
        sheet::write_number(sheet, row, column, sum(day, total.place), &self.sum)
    }

    /// As in `9–11 no data; 11–12 incomplete`, for a print with no colours.
    fn marks(&self, day: &[Hour]) -> String {
        let mut marks = Vec::new();
        for run in day.chunk_by(|a, b| a.status == b.status) {
            if let (Some(first), Some(last)) = (run.first(), run.last())
                && first.status != Status::Ok
            {
                let from = slot_of(first).hour;
                let to = slot_of(last).hour + 1;
                let status = first.status.title(self.language);
                marks.push(format!("{from}–{to} {status}"));
            }
        }
        marks.join("; ")
    }

    fn write_sums(&self, sheet: &mut Worksheet, row: u32, total: &Total) -> Written {
        let label = self.language.choose("Total", "Итого");
        sheet.write_string_with_format(row, 0, label, &self.sum)?;
        for (column, slot) in (1..).zip(&self.slots) {
            sheet::write_number(sheet, row, column, self.slot_sum(*slot, total), &self.sum)?;
        }
        let of_hours = Some(total.of_hours);
        sheet::write_number(sheet, row, self.total_column(), of_hours, &self.sum)
    }

    fn write_check(
        &self,
        sheet: &mut Worksheet,
        row: u32,
        label: &str,
        number: Option<Decimal>,
    ) -> Written {
        let column = self.total_column();
        let right = Format::new().set_align(FormatAlign::Right);
        sheet.write_string_with_format(row, column - 1, label, &right)?;
        sheet::write_number(sheet, row, column, number, &self.sum)
    }
}

fn slot_of(hour: &Hour) -> Slot {
    Slot {
        hour: hour.hour_of_day,
        is_repeat: hour.is_repeat,
    }
}
