//! What is doubtful in settings that are valid.

use crate::config::Settings;

/// `loads` has each bus's estimated share of its line's time.
pub(crate) fn warnings(settings: &Settings, loads: &[f64]) -> Vec<String> {
    let mut warnings = settings.warnings.clone();
    for (bus, load) in settings.buses.iter().zip(loads) {
        if *load > 1.0 {
            warnings.push(format!(
                "bus {} is overloaded: its periods cannot be met, since they need {:.0}% of \
                 the line's time. Lengthen them, raise the baud rate or split the bus",
                bus.line.port,
                load * 100.0
            ));
        }
    }
    warnings
}
