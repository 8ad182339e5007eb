//! How a command finds a bridge's socket, and what the bridge puts up with on it.

use crate::harness::*;
use rustix::process::Signal;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

const VOLTAGE: &str = "voltage_l1  230.12 V\n";

/// One meter on a serial port. While a bridge holds that, a read can only work through the bridge.
struct Site {
    meters: Meters,
    folder: Folder,
    file: PathBuf,
}

impl Site {
    fn new() -> Site {
        let meters = Meters::on_pty(&["236:47"]);
        let folder = Folder::new();
        let file = folder.write("bridge.toml", bus(&meters.port, "house", "236:47", ""));
        Site {
            meters,
            folder,
            file,
        }
    }

    /// Gives the bridge and its socket.
    fn start(&self, variables: &[(&str, &Path)]) -> (Process, PathBuf) {
        let mut command = binary();
        command.args(["run", "-v"]).arg(&self.file);
        command
            .env_remove("RUNTIME_DIRECTORY")
            .envs(variables.iter().copied());
        let bridge = Process::start(&mut command);
        bridge.find("is online");
        let socket = bridge.find("commands are taken at ").into();
        (bridge, socket)
    }
}

fn read(file: &Path) -> Finished {
    finish(binary().arg("read").arg(file).arg("voltage_l1"))
}

#[test]
fn the_socket_is_its_owners_alone_and_goes_with_the_bridge() {
    let site = Site::new();
    let (mut bridge, socket) = site.start(&[]);
    assert!(socket.parent().unwrap().ends_with("bridge.state"));
    assert_eq!(
        fs::metadata(&socket).unwrap().permissions().mode() & 0o777,
        0o600
    );
    assert!(bridge.terminate().success());
    assert!(!socket.exists());
}

#[test]
fn a_command_needs_none_of_the_services_environment() {
    let site = Site::new();
    let state = Folder::new();
    let runtime = Folder::new();
    let state_variable = ("MERCURY_BRIDGE__STATE_DIR", state.path());
    let (bridge, socket) = site.start(&[state_variable]);
    assert!(socket.starts_with(state.path()));
    assert_eq!(read(&site.file).success(), VOLTAGE);
    drop(bridge);

    let (_bridge, socket) = site.start(&[state_variable, ("RUNTIME_DIRECTORY", runtime.path())]);
    assert!(socket.starts_with(runtime.path()));
    assert_eq!(read(&site.file).success(), VOLTAGE);
}

#[test]
fn any_path_to_the_file_finds_the_bridge() {
    let site = Site::new();
    let _bridge = site.start(&[]);
    let elsewhere = Folder::new();
    symlink(&site.file, elsewhere.path().join("link")).unwrap();
    symlink(site.folder.path(), elsewhere.path().join("folder")).unwrap();
    for path in [
        "link",
        "folder/bridge.toml",
        "./folder/bridge.state/../bridge.toml",
    ] {
        let mut command = binary();
        command
            .current_dir(elsewhere.path())
            .args(["read", path, "voltage_l1"]);
        assert_eq!(finish(&mut command).success(), VOLTAGE);
    }
}

#[test]
fn a_state_directory_that_cannot_take_the_socket_leaves_it_to_the_temporary_one() {
    let site = Site::new();
    let temporary = Folder::new();
    let too_long = site.folder.path().join("d".repeat(120));
    let no_directory = site.file.join("state");
    for state in [too_long, no_directory] {
        let variables = [
            ("MERCURY_BRIDGE__STATE_DIR", &*state),
            ("TMPDIR", temporary.path()),
        ];
        let (_bridge, socket) = site.start(&variables);
        assert!(socket.starts_with(temporary.path()));
        assert_eq!(read(&site.file).success(), VOLTAGE);
    }
}

#[test]
fn a_bridge_with_no_socket_still_keeps_commands_off_its_port() {
    let site = Site::new();
    let nowhere = site.file.join("nowhere");
    let mut command = binary();
    command
        .arg("run")
        .arg(&site.file)
        .env_remove("RUNTIME_DIRECTORY");
    command
        .env("MERCURY_BRIDGE__STATE_DIR", &nowhere)
        .env("TMPDIR", &nowhere);
    let bridge = Process::start(&mut command);
    bridge.find("no directory takes its socket");
    bridge.find("is online");
    assert_contains(&read(&site.file).failure(), "a bridge is running on");
}

#[test]
fn a_socket_that_was_removed_comes_back_with_a_reload() {
    let site = Site::new();
    let (bridge, socket) = site.start(&[]);
    fs::remove_file(socket).unwrap();
    assert_contains(&read(&site.file).failure(), "Reload the bridge");
    bridge.signal(Signal::HUP);
    bridge.find("reloaded");
    assert_eq!(read(&site.file).success(), VOLTAGE);
}

#[test]
fn the_socket_of_a_killed_bridge_hinders_neither_a_command_nor_the_next_bridge() {
    let site = Site::new();
    let (bridge, socket) = site.start(&[]);
    drop(bridge);
    assert!(socket.exists());
    assert_eq!(read(&site.file).success(), VOLTAGE);
    let (_bridge, new_socket) = site.start(&[]);
    assert_eq!(new_socket, socket);
    assert_eq!(read(&site.file).success(), VOLTAGE);
}

#[test]
fn two_bridges_in_one_directory_each_take_the_commands_for_their_own_file() {
    let state = Folder::new();
    let variables = [("MERCURY_BRIDGE__STATE_DIR", state.path())];
    let first = Site::new();
    let second = Site::new();
    let settings = bus(&second.meters.port, "house", "236:47", "vt_ratio = 10");
    second.folder.write("bridge.toml", settings);
    let _bridges = [first.start(&variables), second.start(&variables)];
    assert_eq!(read(&first.file).success(), VOLTAGE);
    assert_eq!(read(&second.file).success(), "voltage_l1  2301.20 V\n");
}

#[test]
fn a_bridge_of_another_version_is_sent_nothing() {
    let site = Site::new();
    let (mut bridge, socket) = site.start(&[]);
    bridge.terminate();
    site.meters.simulator.take_requests();
    let listener = UnixListener::bind(socket).unwrap();
    let other = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        stream.write_all(b"{\"version\": \"9.0.0\"}\n").unwrap();
        let mut received = String::new();
        stream.read_to_string(&mut received).unwrap();
        received
    });
    assert_contains(&read(&site.file).failure(), "it is version 9.0.0");
    assert_eq!(other.join().unwrap(), "");
    assert!(site.meters.simulator.take_requests().is_empty());
}

#[test]
fn clients_that_stall_or_send_nonsense_cost_the_others_nothing() {
    let site = Site::new();
    let (_bridge, socket) = site.start(&[]);
    let mut stalled = Vec::new();
    for _ in 0..100 {
        stalled.push(UnixStream::connect(&socket).unwrap());
    }
    let endless = vec![b'['; 1 << 20];
    for nonsense in [&b"\xFF\x00\n"[..], &endless] {
        let mut stream = UnixStream::connect(&socket).unwrap();
        // The bridge may hang up before it has had all.
        let _ = stream.write_all(nonsense);
        let _ = stream.read_to_end(&mut Vec::new());
    }
    let mut stream = UnixStream::connect(&socket).unwrap();
    stream.write_all(b"{\"dance\": 1}\n").unwrap();
    let answer = BufReader::new(stream).lines().nth(1).unwrap().unwrap();
    assert_contains(&answer, "does not understand");
    assert_eq!(read(&site.file).success(), VOLTAGE);
}
