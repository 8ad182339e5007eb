//! Publishes snapshots and events to a broker, and takes commands from it.

mod announcer;
#[cfg(feature = "broker")]
mod broker;
mod client;
mod commands;
mod delivery;
mod frames;
mod health;
mod home_assistant;
mod leftovers;
mod messages;
mod publish_state;
mod publisher;
mod session;
mod steadiness;
mod subscriptions;
#[cfg(test)]
mod tests;
mod tls;
mod uplink;
mod values;
mod warnings;

pub(crate) use uplink::{Uplink, certificate_problem};
