//! Reads Incotex Mercury electricity meters, and simulates them.
//!
//! This is the library behind the `mercury-bridge` command, which serves the meters over Modbus
//! TCP and MQTT. It exports what a program needs to read a meter itself:
//!
//! ```
//! use mercury_bridge::{Line, Meter, Simulator};
//!
//! # tokio::runtime::Runtime::new().unwrap().block_on(async {
//! # let simulator = Simulator::new(9600);
//! # simulator.add_meter("236:47,steady=yes")?;
//! # let port = format!("tcp://{}", simulator.serve_tcp("127.0.0.1:0".parse()?).await?);
//! let mut line = Line::new(&port, 9600)?; // or "/dev/ttyUSB0"
//! let mut meter = Meter::new("236", 47)?;
//! let readings = meter.read(&mut line, &["voltage_l1", "active_power*"]).await?;
//! assert_eq!(readings[0].to_string(), "voltage_l1 230.12 V");
//! # Ok::<(), Box<dyn std::error::Error>>(()) }).unwrap();
//! ```

// The layers. Each imports only from those before it; `docs/architecture.md` has their jobs.
mod alarm;
mod clock;
mod spelling;

mod point;

mod protocol;

mod config_file;

mod table;

mod mapping;

mod config;

mod bus;
mod sim;

mod meter;

mod capture;
mod poll;
mod verify;

mod registry;
mod store;

mod kept;

mod report;

mod output;

mod http;
mod iec104;
mod keeper;
mod modbus;
mod mqtt;
mod socket;

mod bridge;

#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing)))]
mod fuzzing;

mod api;
mod cli;

pub use api::{Error, Line, Meter, Reading};
#[doc(hidden)]
pub use cli::run_command_line;
pub use sim::Simulator;
