//! `meters_file`: a spreadsheet with a meter in each row. Each row becomes a `[[bus.meter]]` block.

mod cells;
mod headings;
#[cfg(test)]
mod tests;

use super::file::{MeterBlock, SettingsFile};
use crate::config_file::{Cell, FileError, Row, Sheet, Source, Spanned, read_text};
use headings::{Column, is_heading};
use std::path::Path;

/// Adds each file's meters to its bus, after those that the settings give it.
pub(super) fn add_meters(
    source: &mut Source,
    file: &mut SettingsFile,
    folder: &Path,
) -> Result<(), FileError> {
    for bus in &mut file.bus {
        let Some(name) = &bus.meters_file else {
            continue;
        };
        let path = folder.join(&name.0);
        let text = source.check(name, |_| read(&path))?;
        let meters = parse(source, &path.display().to_string(), &text)?;
        bus.meter.extend(meters);
    }
    Ok(())
}

fn read(path: &Path) -> Result<String, String> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if ["xlsx", "xls", "ods"]
        .map(Some)
        .contains(&extension.to_str())
    {
        return Err("meters_file takes CSV; save the spreadsheet in that format".into());
    }
    read_text(path).map_err(|error| error.0)
}

fn parse(
    source: &mut Source,
    name: &str,
    text: &str,
) -> Result<Vec<Spanned<MeterBlock>>, FileError> {
    let Some(sheet) = Sheet::parse(name, text, is_heading)? else {
        return Err(FileError(format!(
            "{name}: no row has the headings of the columns, such as name, model and serial, \
             or имя, модель and серийный номер"
        )));
    };
    let header = &sheet.header;
    let columns = Column::all_of(&header.cells).map_err(|problem| header.place.error(problem))?;
    if sheet.rows.is_empty() {
        return Err(header.place.error("there is no meter below this header"));
    }
    let mut meters = Vec::new();
    for row in sheet.rows {
        let cells = cells_by_key(&columns, &row).map_err(|problem| row.place.error(problem))?;
        // A row may have only its number, or a note.
        if !cells.is_empty() {
            meters.push(source.parse_row(row.place, cells)?);
        }
    }
    Ok(meters)
}

fn cells_by_key(columns: &[Column], row: &Row) -> Result<Vec<(&'static str, Cell)>, String> {
    let mut found = Vec::new();
    for (index, text) in row.cells.iter().enumerate() {
        if cells::is_empty(text) {
            continue;
        }
        match columns.get(index) {
            Some(Column::Key(key)) => found.push((*key, cells::parse(key, text)?)),
            Some(Column::Note) => {}
            Some(Column::Unnamed) | None => {
                return Err(format!(
                    "column {} has a value and no heading. \
                     If a cell holds the separator, put that cell in quotation marks",
                    index + 1
                ));
            }
        }
    }
    Ok(found)
}
