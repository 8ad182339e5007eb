//! What the sheets of both workbooks share: their looks, and cells that keep their types.

use crate::point::{Language, month_title, to_f64};
use crate::report::Month;
use jiff::civil::DateTime;
use rust_decimal::Decimal;
use rust_xlsxwriter::{
    Color, ExcelDateTime, Format, FormatAlign, FormatBorder, Worksheet, XlsxError,
};

pub(super) type Written = Result<(), XlsxError>;

const A4: u8 = 9;
/// In inches.
const MARGIN: f64 = 0.4;
const FOOT_MARGIN: f64 = 0.6;
const TITLE_POINTS: u8 = 14;
const LINES: Color = Color::RGB(0xA6_A6_A6);
const HEADING: Color = Color::RGB(0xE7_EC_F2);
/// Behind a figure whose status is not `ok`.
pub(super) const MARKED: Color = Color::RGB(0xFF_F2_CC);

/// Lying, and as wide as one page.
pub(super) fn set_up_page(sheet: &mut Worksheet) {
    sheet.set_paper_size(A4);
    sheet.set_landscape();
    sheet.set_print_fit_to_pages(1, 0);
    sheet.set_margins(MARGIN, MARGIN, MARGIN, FOOT_MARGIN, MARGIN, MARGIN);
    sheet.set_footer("&R&P / &N");
}

pub(super) fn write_title(
    sheet: &mut Worksheet,
    subject: &str,
    month: Month,
    language: Language,
) -> Written {
    let first_day = month.first_day();
    let name = month_title(first_day, language);
    let title = format!("{subject}, {name} {}", first_day.year());
    let format = Format::new().set_bold().set_font_size(TITLE_POINTS);
    sheet.write_string_with_format(0, 0, title, &format)?;
    Ok(())
}

/// A cell of a table.
pub(super) fn boxed() -> Format {
    Format::new()
        .set_border(FormatBorder::Thin)
        .set_border_color(LINES)
        .set_align(FormatAlign::VerticalCenter)
}

pub(super) fn heading() -> Format {
    boxed()
        .set_bold()
        .set_text_wrap()
        .set_align(FormatAlign::Center)
        .set_background_color(HEADING)
}

/// The format code that shows so many decimal places.
pub(super) fn decimals(count: u32) -> String {
    if count == 0 {
        return "0".into();
    }
    format!("0.{}", "0".repeat(count as usize))
}

pub(super) fn date_code(language: Language) -> &'static str {
    language.choose("yyyy\\-mm\\-dd", "dd\\.mm\\.yyyy")
}

/// A missing number is an empty cell, and never a zero.
pub(super) fn write_number(
    sheet: &mut Worksheet,
    row: u32,
    column: u16,
    number: Option<Decimal>,
    format: &Format,
) -> Written {
    match number {
        Some(number) => sheet.write_number_with_format(row, column, to_f64(number), format)?,
        None => sheet.write_blank(row, column, format)?,
    };
    Ok(())
}

pub(super) fn excel_time(time: DateTime) -> Result<ExcelDateTime, XlsxError> {
    let date = ExcelDateTime::from_ymd(
        time.year().unsigned_abs(),
        time.month().unsigned_abs(),
        time.day().unsigned_abs(),
    )?;
    let hour = time.hour().unsigned_abs().into();
    date.and_hms(hour, time.minute().unsigned_abs(), time.second())
}
