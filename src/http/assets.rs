//! The files of the page, which are built into the program.

pub(super) struct Asset {
    pub(super) route: &'static str,
    pub(super) content_type: &'static str,
    pub(super) text: &'static str,
}

macro_rules! asset {
    ($route:expr, $file:literal, $kind:literal) => {
        Asset {
            route: $route,
            content_type: concat!($kind, "; charset=utf-8"),
            text: include_str!(concat!("page/", $file)),
        }
    };
}

macro_rules! scripts {
    ($($file:literal,)+) => {
        &[$(asset!(concat!("/", $file), $file, "text/javascript")),+]
    };
}

const FRAME: &[Asset] = &[
    asset!("/", "index.html", "text/html"),
    asset!("/style.css", "style.css", "text/css"),
    asset!("/icon.svg", "icon.svg", "image/svg+xml"),
];

#[rustfmt::skip]
const SCRIPTS: &[Asset] = scripts![
    "api.js", "app.js", "buses.js", "causes.js", "dom.js", "events.js", "format.js",
    "journals.js", "long_read.js", "meter.js", "meter_table.js", "month.js", "overview.js",
    "phasor.js", "plot.js", "profile.js", "readings.js", "records.js", "registers.js",
    "report_hourly.js", "report_readings.js", "reports.js", "summary.js", "texts.js",
    "trouble.js", "values.js", "words.js",
];

pub(super) fn all() -> impl Iterator<Item = &'static Asset> {
    FRAME.iter().chain(SCRIPTS)
}

#[cfg(test)]
mod tests;
