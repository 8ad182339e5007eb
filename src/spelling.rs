//! Suggestions for names that a person has mistyped.

use std::fmt::Write;

/// Comparing costs the product of both lengths, and no real name is this long.
const LONGEST_NAME: usize = 200;
/// The likeness, from 0 to 1, at which a name is near enough to suggest.
const NEAR: f64 = 0.5;
/// Fewer letters than this start too many names.
const SHORTEST_ABBREVIATION: usize = 3;

/// Cyrillic and Greek letters, and under each the Latin one that it or its capital looks like.
const LOOK_ALIKES: &str = "авекмнорстухіјѕαβεζηικμνορτυχ";
const LATIN_TWINS: &str = "abekmhopctyxijsabezhikmnoptyx";

/// `; did you mean "…"?` for the candidate nearest to `typed`, or nothing if none is near. A
/// letter of another alphabet is pointed out, since the two names may look the same.
pub(crate) fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    if typed.len() > LONGEST_NAME {
        return String::new();
    }
    let latin = in_latin(typed);
    let mut nearest = None;
    let mut best_likeness = 0.0;
    let mut are_all_latin = true;
    for name in known {
        are_all_latin &= name.is_ascii();
        let likeness = likeness(&latin, &in_latin(name));
        if likeness >= NEAR && likeness > best_likeness {
            nearest = Some(name);
            best_likeness = likeness;
        }
    }
    // Users name their meters in any alphabet.
    let should_be_latin = nearest.map_or(are_all_latin, str::is_ascii);
    let mut hint = String::new();
    if should_be_latin {
        hint = foreign_letter(typed).unwrap_or_default();
    }
    if let Some(name) = nearest {
        let _ = write!(hint, "; did you mean \"{name}\"?");
    }
    hint
}

/// The hint for a word that looks Latin and is not. A word that is plainly Russian gets none.
pub(crate) fn foreign_letter(typed: &str) -> Option<String> {
    let letter = typed.chars().find(|c| c.is_alphabetic() && !c.is_ascii())?;
    let has_latin = typed.contains(|c: char| c.is_ascii_alphabetic());
    if !has_latin && !in_latin(typed).is_ascii() {
        return None;
    }
    let alphabet = match letter {
        '\u{0370}'..='\u{03FF}' => "Greek",
        '\u{0400}'..='\u{052F}' => "Cyrillic",
        _ => "not a plain Latin letter",
    };
    Some(format!(
        "; its \"{letter}\" is {alphabet}: retype the word in Latin letters"
    ))
}

/// In lower case, with each look-alike replaced by its Latin twin.
pub(crate) fn in_latin(typed: &str) -> String {
    typed.to_lowercase().chars().map(latin_twin).collect()
}

fn latin_twin(letter: char) -> char {
    for (full_width, twin) in ('ａ'..='ｚ').zip('a'..='z') {
        if letter == full_width {
            return twin;
        }
    }
    for (look_alike, twin) in LOOK_ALIKES.chars().zip(LATIN_TWINS.chars()) {
        if letter == look_alike {
            return twin;
        }
    }
    letter
}

/// An abbreviation is always near, however much of the name it leaves out.
fn likeness(typed: &str, name: &str) -> f64 {
    let by_edits = strsim::normalized_damerau_levenshtein(typed, name);
    let is_abbreviation = typed.len() >= SHORTEST_ABBREVIATION && name.starts_with(typed);
    if is_abbreviation {
        by_edits.max(NEAR)
    } else {
        by_edits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_near_name_is_suggested() {
        let known = ["address", "serial", "unit_id"];
        assert_eq!(did_you_mean("Adress", known), "; did you mean \"address\"?");
        assert_eq!(did_you_mean("colour", known), "");
    }

    #[test]
    fn latin_letters_are_asked_for_only_where_the_name_has_them() {
        let known = ["Кв. 2", "Лифты", "shop"];
        assert_eq!(did_you_mean("Кв.2", known), "; did you mean \"Кв. 2\"?");
        assert_eq!(did_you_mean("лифт", known), "; did you mean \"Лифты\"?");
        assert_eq!(did_you_mean("Мост", known), "");
        assert!(did_you_mean("shоp", known).contains("is Cyrillic"));
    }
}
