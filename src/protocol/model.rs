//! The models of meter, and the protocol family of each.

use super::InputError;
use std::fmt;
use std::str::FromStr;

/// What may stand before the number on a nameplate. One M is Latin and one is Cyrillic.
const BRANDS: [&str; 6] = ["", "M", "М", "MERCURY", "МЕРКУРИЙ", "INCOTEX MERCURY"];

/// The two protocols.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Family {
    M20x,
    M23x,
}

/// The number on a nameplate. The 203.2TD is a model of its own, because it speaks M23x.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Model {
    M200,
    M201,
    M203,
    M206,
    M203Td,
    M204,
    M208,
    M230,
    M231,
    M234,
    M236,
    M238,
}

impl Model {
    pub(crate) const ALL: [Model; 12] = {
        use Model::*;
        [
            M200, M201, M203, M206, M203Td, M204, M208, M230, M231, M234, M236, M238,
        ]
    };

    pub(crate) fn name(self) -> &'static str {
        match self {
            Model::M200 => "200",
            Model::M201 => "201",
            Model::M203 => "203",
            Model::M206 => "206",
            Model::M203Td => "203.2TD",
            Model::M204 => "204",
            Model::M208 => "208",
            Model::M230 => "230",
            Model::M231 => "231",
            Model::M234 => "234",
            Model::M236 => "236",
            Model::M238 => "238",
        }
    }

    pub(crate) fn family(self) -> Family {
        match self {
            Model::M200 | Model::M201 | Model::M203 | Model::M206 => Family::M20x,
            _ => Family::M23x,
        }
    }

    pub(crate) fn single_phase(self) -> bool {
        self.family() == Family::M20x || matches!(self, Model::M203Td | Model::M204 | Model::M208)
    }

    /// Whether the model is usually sold with index D, which has its own address rule and
    /// password encoding. This only decides which is tried first.
    pub(crate) fn usually_index_d(self) -> bool {
        matches!(
            self,
            Model::M203Td | Model::M204 | Model::M208 | Model::M238
        )
    }
}

/// Takes the bare number or the whole nameplate, as in `Меркурий 236 ART-02 PQRS`.
impl FromStr for Model {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Model, InputError> {
        from_nameplate(text).ok_or_else(|| InputError::UnknownModel {
            text: text.into(),
            known: Model::ALL.map(Model::name).join(", "),
        })
    }
}

fn from_nameplate(text: &str) -> Option<Model> {
    // Nameplates are typed on either keyboard layout.
    let upper = text
        .trim()
        .to_uppercase()
        .replace('Т', "T")
        .replace('Д', "D")
        .replace(',', ".");
    let number_start = upper.find(|c: char| c.is_ascii_digit())?;
    let (brand, code) = upper.split_at(number_start);
    let brand = brand.trim_matches(|c: char| !c.is_alphabetic());
    if !BRANDS.contains(&brand) {
        return None;
    }
    let number_end = code.find(|c: char| !c.is_ascii_digit());
    let (number, index) = code.split_at(number_end.unwrap_or(code.len()));
    if number == "203" && index.replace(' ', "").starts_with(".2TD") {
        return Some(Model::M203Td);
    }
    Model::ALL.into_iter().find(|model| model.name() == number)
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nameplate_names_its_model() {
        for (text, model) in [
            ("236", Model::M236),
            ("Меркурий 236 ART-02 PQRS", Model::M236),
            ("mercury-230ART", Model::M230),
            ("M206 PRNO", Model::M206),
            ("200.02", Model::M200),
            ("Меркурий 201.8TLO", Model::M201),
            ("203.2T RBO", Model::M203),
            ("203.2td", Model::M203Td),
            ("Меркурий 203.2ТD", Model::M203Td),
        ] {
            assert_eq!(text.parse(), Ok(model), "{text}");
        }
        for text in ["", "202", "2360", "Энергомера 208"] {
            assert!(text.parse::<Model>().is_err(), "{text}");
        }
    }
}
