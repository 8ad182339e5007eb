//! What a report says about a figure that is missing, or is not simply right.

use crate::point::{Language, Problem};
use rust_decimal::Decimal;

/// A row's `status`. They are listed from the harmless to the grave, and a row has its gravest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    Ok,
    Rollover,
    RatioDiffers,
    Unverified,
    Partial,
    Incomplete,
    ClockChange,
    Gap,
    NoRecord,
    Replaced,
    Reset,
    NoProfile,
    Unread,
}

impl Status {
    pub(super) fn of(remarks: &[Remark]) -> Status {
        let statuses = remarks.iter().map(Remark::status);
        statuses.max().unwrap_or(Status::Ok)
    }

    /// For programs.
    pub(super) fn word(self) -> &'static str {
        match self {
            Status::Ok => "ok",
            Status::Rollover => "rollover",
            Status::RatioDiffers => "ratio_differs",
            Status::Unverified => "unverified",
            Status::Partial => "partial",
            Status::Incomplete => "incomplete",
            Status::ClockChange => "clock_change",
            Status::Gap => "gap",
            Status::NoRecord => "no_record",
            Status::Replaced => "replaced",
            Status::Reset => "reset",
            Status::NoProfile => "no_profile",
            Status::Unread => "unread",
        }
    }

    /// For people.
    #[rustfmt::skip]
    pub(super) fn title(self, language: Language) -> &'static str {
        match self {
            Status::Ok => language.choose("ok", "норма"),
            Status::Rollover => language.choose("rolled over", "переход через ноль"),
            Status::RatioDiffers => language.choose("ratio differs", "другой коэффициент"),
            Status::Unverified => language.choose("unverified", "не проверено"),
            Status::Partial => language.choose("other dates", "другие даты"),
            Status::Incomplete => language.choose("incomplete", "неполные данные"),
            Status::ClockChange => language.choose("clock changed", "перевод часов"),
            Status::Gap => language.choose("no data", "нет данных"),
            Status::NoRecord => language.choose("no record", "нет записи"),
            Status::Replaced => language.choose("meter replaced", "замена счётчика"),
            Status::Reset => language.choose("counters fell", "сброс показаний"),
            Status::NoProfile => language.choose("no profile", "нет профиля"),
            Status::Unread => language.choose("not read", "не прочитан"),
        }
    }
}

/// One reason for a status.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Remark {
    Unread(Problem),
    NoProfile,
    /// The profile holds nothing of the month.
    NoIntervals,
    /// The profile's period does not divide an hour.
    OddPeriod,
    NoStart,
    NoEnd,
    NoCounters,
    LateStart,
    EarlyEnd,
    PresentEnd,
    Replaced,
    Reset,
    Rollover,
    OldestSlot,
    TooMuch,
    RatioDiffers {
        own: Decimal,
    },
    RatioOnDisplay {
        own: Decimal,
    },
    /// No counters span the same time as the hours.
    NotChecked,
}

impl Remark {
    pub(super) fn status(&self) -> Status {
        match self {
            Remark::Unread(_) => Status::Unread,
            Remark::NoProfile => Status::NoProfile,
            Remark::NoIntervals | Remark::NoStart | Remark::NoEnd | Remark::NoCounters => {
                Status::NoRecord
            }
            Remark::OddPeriod => Status::Incomplete,
            Remark::LateStart | Remark::EarlyEnd | Remark::PresentEnd => Status::Partial,
            Remark::Replaced => Status::Replaced,
            Remark::Reset => Status::Reset,
            Remark::Rollover => Status::Rollover,
            Remark::OldestSlot | Remark::TooMuch => Status::Unverified,
            Remark::RatioDiffers { .. } => Status::RatioDiffers,
            Remark::RatioOnDisplay { .. } | Remark::NotChecked => Status::Ok,
        }
    }

    #[rustfmt::skip]
    fn text(&self, language: Language) -> String {
        let (english, russian) = match self {
            Remark::Unread(problem) => (problem.message.as_str(), russian_problem(problem)),
            Remark::NoProfile => ("the meter keeps no load profile", "счётчик не ведёт профиль мощности"),
            Remark::NoIntervals => ("the load profile holds nothing of this month", "в профиле мощности нет записей за этот месяц"),
            Remark::OddPeriod => ("an interval that lies in two hours is counted in neither", "интервал, который приходится на два часа, не учтён ни в одном из них"),
            Remark::NoStart => ("there is no reading for the start", "нет показаний на начало"),
            Remark::NoEnd => ("there is no reading for the end", "нет показаний на конец"),
            Remark::NoCounters => ("there are no readings of this month", "нет показаний за этот месяц"),
            Remark::LateStart => ("the first reading is later than the month's start; the meter was off, or is new", "первые показания сняты позже начала месяца: счётчик был отключён или установлен недавно"),
            Remark::EarlyEnd => ("the last reading is earlier than the period's end", "последние показания сняты раньше конца периода"),
            Remark::PresentEnd => ("the meter keeps no midnight readings, so the end is its present one", "счётчик не хранит показания на начало суток, поэтому взяты текущие"),
            Remark::Replaced => ("the meter was replaced; what was used between the two meters' records is not counted", "счётчик заменён; расход между записями старого и нового счётчиков не учтён"),
            Remark::Reset => ("the counters have fallen or were cleared, so the consumption is unknown", "показания уменьшились или были сброшены, поэтому расход неизвестен"),
            Remark::Rollover => ("the counter has passed its highest value and begun again at zero", "показания достигли наибольшего значения и перешли через ноль"),
            Remark::OldestSlot => ("the start is the meter's oldest record, which may be a year older", "показания на начало взяты из самой старой записи, которая может быть на год старше"),
            Remark::TooMuch => ("this is more than the meter can pass in that time", "расход больше, чем счётчик может пропустить за это время"),
            Remark::RatioDiffers { .. } => ("the meter holds the ratio {}, but that of the settings is used", "в счётчике записан коэффициент {}, но применён коэффициент из настроек"),
            Remark::RatioOnDisplay { .. } => ("the display shows the readings times {}", "на дисплее показания умножены на {}"),
            Remark::NotChecked => ("there are no readings to check the hours against", "нет показаний, с которыми можно сверить сумму часов"),
        };
        let text = language.choose(english, russian);
        match self {
            Remark::RatioDiffers { own } | Remark::RatioOnDisplay { own } => text.replace("{}", &own.to_string()),
            _ => text.into(),
        }
    }
}

/// All the remarks in one line, which is empty if there are none.
pub(super) fn reason(remarks: &[Remark], language: Language) -> String {
    let mut texts = Vec::new();
    for remark in remarks {
        let text = remark.text(language);
        if !texts.contains(&text) {
            texts.push(text);
        }
    }
    texts.join("; ")
}

fn russian_problem(problem: &Problem) -> &'static str {
    match problem.kind {
        "silence" | "echo_only" => "счётчик не отвечает",
        "no_port" | "no_permission" | "cannot_open" => "не удалось открыть порт",
        "port_busy" => "порт занят другой программой",
        "unreachable" | "no_modem" | "port_lost" => "нет связи с линией счётчика",
        "password" | "login_ignored" => "счётчик не принимает пароль",
        "another_meter" => "по этому адресу отвечает другой счётчик",
        "another_master" => "линию опрашивает ещё одно устройство",
        "refused" => "счётчик отклонил запрос",
        "late" => "ответы счётчика приходят слишком поздно",
        _ => "ответы счётчика не удалось разобрать",
    }
}
