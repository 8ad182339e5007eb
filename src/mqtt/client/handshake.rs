//! Finds a protocol version and a will that the broker takes, and so learns its first limits.

use super::failure::{Cause, Failure};
use super::limits::{Limits, Support};
use super::packets::{Codec, ConnAck, DISCONNECT_PACKET, Qos, Received, SUCCESS, Will};
use super::transport::{Endpoint, Link};
use crate::config::{MqttSettings, MqttVersion};
use crate::store::outbox::Message;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

/// For opening the socket, and again for the broker's answer.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// What a will asks of the broker.
#[derive(Clone, Copy)]
struct WillForm {
    qos: Qos,
    retain: bool,
}

const FULL_WILL: WillForm = WillForm {
    qos: Qos::AtLeastOnce,
    retain: true,
};

#[rustfmt::skip]
const LESSER_WILLS: [WillForm; 3] = [
    WillForm { qos: Qos::AtLeastOnce, retain: false },
    WillForm { qos: Qos::AtMostOnce, retain: true },
    WillForm { qos: Qos::AtMostOnce, retain: false },
];

/// A connection that the broker has accepted.
pub(super) struct Accepted {
    pub(super) link: Link,
    pub(super) terms: Terms,
}

impl Accepted {
    /// Cancels the will.
    async fn close(mut self) {
        let _ = send(&mut self.link, &DISCONNECT_PACKET).await;
    }
}

/// What holds on one connection.
pub(super) struct Terms {
    pub(super) codec: Codec,
    pub(super) keep_alive: Duration,
    pub(super) limits: Limits,
}

/// Each handshake starts from the most, since the broker's settings may have changed.
pub(super) struct Handshake<'a> {
    settings: &'a MqttSettings,
    endpoint: &'a Endpoint,
    will: Option<&'a Message>,
}

impl<'a> Handshake<'a> {
    pub(super) fn new(
        settings: &'a MqttSettings,
        endpoint: &'a Endpoint,
        will: Option<&'a Message>,
    ) -> Handshake<'a> {
        Handshake {
            settings,
            endpoint,
            will,
        }
    }

    pub(super) async fn run(&self) -> Result<Accepted, Failure> {
        match self.settings.version {
            MqttVersion::V5 => self.version5().await,
            MqttVersion::V311 => self.version311().await,
            MqttVersion::Auto => self.either_version().await,
        }
    }

    /// One bad moment must not cost MQTT 5: under 3.1.1 a refused event is lost unseen.
    async fn either_version(&self) -> Result<Accepted, Failure> {
        let failure = match self.version5().await {
            Ok(accepted) => return Ok(accepted),
            Err(failure) => failure,
        };
        if failure.cause == Cause::VersionRefused {
            return self.version311().await;
        }
        if !may_be_version(&failure) {
            return Err(failure);
        }
        self.version311().await?.close().await;
        match self.version5().await {
            Err(again) if may_be_version(&again) => self.version311().await,
            outcome => outcome,
        }
    }

    /// The broker says what it refuses of the will.
    async fn version5(&self) -> Result<Accepted, Failure> {
        let mut form = FULL_WILL;
        loop {
            let failure = match self.attempt(Codec::V5, form).await {
                Ok(accepted) => return Ok(accepted),
                Err(failure) => failure,
            };
            match failure.cause {
                Cause::RetainRefused if form.retain => form.retain = false,
                Cause::QosRefused if form.qos == Qos::AtLeastOnce => form.qos = Qos::AtMostOnce,
                _ => return Err(failure),
            }
        }
    }

    /// The broker only hangs up on a will that it refuses, so lesser ones are tried.
    async fn version311(&self) -> Result<Accepted, Failure> {
        let failure = match self.attempt(Codec::V311, FULL_WILL).await {
            Err(failure) if failure.cause == Cause::HungUp && self.will.is_some() => failure,
            outcome => return outcome,
        };
        for form in LESSER_WILLS {
            let Ok(accepted) = self.attempt(Codec::V311, form).await else {
                continue;
            };
            // A broker that has just come back must not be taken for one with a limit.
            accepted.close().await;
            return match self.attempt(Codec::V311, FULL_WILL).await {
                Err(again) if again.cause == Cause::HungUp => self.attempt(Codec::V311, form).await,
                outcome => outcome,
            };
        }
        Err(failure)
    }

    async fn attempt(&self, codec: Codec, form: WillForm) -> Result<Accepted, Failure> {
        let Ok(opened) = timeout(CONNECT_TIMEOUT, self.endpoint.open()).await else {
            return Err(no_answer(Cause::Other));
        };
        let mut link = opened?;
        let connect = codec.connect(self.settings, self.will_in(form));
        let Ok(answer) = timeout(CONNECT_TIMEOUT, log_in(&mut link, codec, &connect)).await else {
            return Err(no_answer(Cause::MayBeVersion));
        };
        let terms = self.terms(codec, form, &answer?);
        Ok(Accepted { link, terms })
    }

    fn will_in(&self, form: WillForm) -> Option<Will> {
        let message = Message {
            retain: form.retain,
            ..self.will?.clone()
        };
        Some(Will {
            message,
            qos: form.qos,
        })
    }

    fn terms(&self, codec: Codec, form: WillForm, answer: &ConnAck) -> Terms {
        let mut limits = Limits::unknown();
        if codec == Codec::V5 || self.will.is_some() {
            limits.retain = Support::of(form.retain);
            limits.qos1 = Support::of(form.qos == Qos::AtLeastOnce);
        }
        let mut keep_alive = self.settings.keep_alive;
        if let Some(properties) = &answer.properties {
            limits.note_stated(properties);
            // With 0 the broker asks for no pings. Ours go on, to tell whether it is still there.
            if let Some(seconds @ 1..) = properties.server_keep_alive {
                keep_alive = keep_alive.min(Duration::from_secs(seconds.into()));
            }
        }
        Terms {
            codec,
            keep_alive,
            limits,
        }
    }
}

fn may_be_version(failure: &Failure) -> bool {
    matches!(
        failure.cause,
        Cause::VersionRefused | Cause::MayBeVersion | Cause::HungUp
    )
}

/// Returns a CONNACK that accepts.
async fn log_in(link: &mut Link, codec: Codec, connect: &[u8]) -> Result<ConnAck, Failure> {
    // A broker that has refused our certificate may have closed already. Its reason is still read.
    let _ = send(link, connect).await;
    let frame = loop {
        if let Some(frame) = link.frames.next().map_err(|_| Failure::not_mqtt())? {
            break frame;
        }
        match link.stream.read_buf(&mut link.frames.buffer).await {
            Ok(0) if link.frames.buffer.is_empty() => return Err(Failure::hung_up()),
            Ok(0) => return Err(Failure::not_mqtt()),
            Ok(_) => {}
            Err(error) => return Err(Failure::of_socket(&error)),
        }
    };
    match codec.read(frame)? {
        Received::ConnAck(answer) if answer.code == SUCCESS => Ok(answer),
        Received::ConnAck(ConnAck { code, .. }) | Received::Disconnect(code) => {
            Err(Failure::of_code(code))
        }
        _ => Err(Failure::not_mqtt()),
    }
}

async fn send(link: &mut Link, packet: &[u8]) -> std::io::Result<()> {
    link.stream.write_all(packet).await?;
    link.stream.flush().await
}

fn no_answer(cause: Cause) -> Failure {
    let fact = format!("it gave no answer in {} s", CONNECT_TIMEOUT.as_secs());
    Failure::new(cause, fact, "Check url, and that the broker is running").of_kind("broker_silent")
}
