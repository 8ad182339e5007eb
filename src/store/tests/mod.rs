//! The store through its thread: across restarts, at its limit, and on files that are old or too
//! new. The modules below drive the queue itself, so that a test says when the disk is written.

mod damage;
mod failures;
pub(crate) mod faults;
mod formats;
mod site;
mod space;

use super::outbox::Message;
use super::*;
use crate::config::OutboxSettings;
use crate::poll::Checkpoint;
use std::time::Duration;

fn open_with_limit(directory: &Path, size: u64) -> (Store, Outbox) {
    let (store, _) = Store::open(directory).unwrap();
    let outbox = store.outbox();
    outbox.set_limits(&OutboxSettings {
        directory: directory.into(),
        size,
        commit_every: Duration::from_secs(3600),
    });
    (store, outbox)
}

fn open(directory: &Path) -> (Store, Outbox) {
    open_with_limit(directory, 1 << 20)
}

fn record(store: &Store, events: &[&str]) {
    for event in events {
        store.outbox().stage_event(message(event));
    }
    store.commit();
}

fn case_opened() -> Checkpoint {
    serde_json::from_str(r#"{"flags":["case_opened"]}"#).unwrap()
}

fn message(payload: &str) -> Message {
    Message {
        topic: "t".into(),
        payload: payload.into(),
        retain: false,
    }
}

async fn waiting(outbox: &Outbox) -> Vec<String> {
    outbox
        .fetch(0, 1000)
        .await
        .into_iter()
        .map(|(_, message)| message.payload)
        .collect()
}

#[tokio::test]
async fn messages_and_memory_outlive_a_restart_until_they_are_acknowledged() {
    let folder = tempfile::tempdir().unwrap();
    let (store, outbox) = open(folder.path());
    outbox.buffer(message("reading 1"));
    store.checkpoints().stage("house", &case_opened());
    record(&store, &["event 1", "event 2"]);
    outbox.buffer(message("reading 2"));
    outbox.acknowledge(outbox.fetch(0, 2).await[1].0);
    store.close().await;
    let (store, checkpoints) = Store::open(folder.path()).unwrap();
    let outbox = store.outbox();
    record(&store, &["event 3"]);
    assert_eq!(
        waiting(&outbox).await,
        ["reading 1", "event 2", "reading 2", "event 3"]
    );
    assert_eq!(checkpoints["house"], case_opened());
}

#[tokio::test]
async fn what_is_staged_is_neither_sent_nor_stored_without_its_commit() {
    let folder = tempfile::tempdir().unwrap();
    let (store, outbox) = open(folder.path());
    outbox.stage_event(message("event"));
    store.checkpoints().stage("house", &case_opened());
    // This gives the close something to write.
    outbox.buffer(message("reading"));
    assert_eq!(waiting(&outbox).await, ["reading"]);
    store.close().await;
    let (store, checkpoints) = Store::open(folder.path()).unwrap();
    assert_eq!(waiting(&store.outbox()).await, ["reading"]);
    assert!(checkpoints.is_empty());
}

#[tokio::test]
async fn at_the_bound_the_oldest_readings_go_before_any_event() {
    let folder = tempfile::tempdir().unwrap();
    // Each message counts 35 bytes.
    let (store, outbox) = open_with_limit(folder.path(), 4 * 35);
    record(&store, &["e1"]);
    for reading in ["r1", "r2", "r3", "r4"] {
        outbox.buffer(message(reading));
    }
    record(&store, &["e2"]);
    assert_eq!(waiting(&outbox).await, ["e1", "r3", "r4", "e2"]);
    record(&store, &["e3", "e4", "e5"]);
    assert_eq!(waiting(&outbox).await, ["e2", "e3", "e4", "e5"]);
    store.close().await;
    let (_store, outbox) = open(folder.path());
    let depth = *outbox.depth().borrow();
    assert_eq!(
        (depth.waiting, depth.dropped_readings, depth.dropped_events),
        (4, 4, 1)
    );
}

#[tokio::test]
async fn a_reading_that_is_acknowledged_in_time_never_reaches_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let (_store, outbox) = open(folder.path());
    assert!(waiting(&outbox).await.is_empty());
    let before = site::files(folder.path());
    outbox.buffer(message("reading"));
    outbox.acknowledge(outbox.fetch(0, 1).await[0].0);
    assert!(waiting(&outbox).await.is_empty());
    assert!(site::files(folder.path()) == before);
}

#[tokio::test]
async fn a_second_user_of_the_directory_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let _first = open(folder.path());
    assert!(matches!(
        Store::open(folder.path()),
        Err(OpenError::InUse(_))
    ));
}

#[tokio::test]
async fn a_damaged_store_of_format_1_is_set_aside_and_a_new_one_works() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("outbox.redb");
    let damages: [fn(&mut Vec<u8>); 3] = [
        |bytes| bytes.fill(b'x'),
        |bytes| bytes.truncate(5000),
        |bytes| bytes[4096..].fill(0xA5),
    ];
    for (damage, number) in damages.into_iter().zip(1..) {
        let mut bytes = include_bytes!("format-1.redb").to_vec();
        damage(&mut bytes);
        std::fs::write(&file, &bytes).unwrap();
        let (store, outbox) = open(folder.path());
        record(&store, &["after"]);
        assert_eq!(waiting(&outbox).await, ["after"]);
        outbox.acknowledge(outbox.fetch(0, 1).await[0].0);
        let kept =
            std::fs::read(folder.path().join(format!("outbox.redb.damaged-{number}"))).unwrap();
        assert!(kept[4096..] == bytes[4096..]);
        store.close().await;
    }
}

#[test]
fn a_store_from_a_newer_release_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let database = redb::Database::create(folder.path().join("outbox.redb")).unwrap();
    let transaction = database.begin_write().unwrap();
    transaction
        .open_table(redb::TableDefinition::<&str, u64>::new("meta"))
        .unwrap()
        .insert("format", 2)
        .unwrap();
    transaction.commit().unwrap();
    drop(database);
    for _ in 0..2 {
        assert!(matches!(
            Store::open(folder.path()),
            Err(OpenError::Newer(_, 2))
        ));
    }
}

/// The file was left by a bridge that could not reach its broker. It must open in every release.
#[tokio::test]
async fn a_store_of_format_1_opens_whole() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("outbox.redb"),
        include_bytes!("format-1.redb"),
    )
    .unwrap();
    let (store, checkpoints) = Store::open(folder.path()).unwrap();
    let outbox = store.outbox();
    let messages = outbox.fetch(0, 10).await;
    let topics: Vec<&str> = messages
        .iter()
        .map(|(_, message)| message.topic.as_str())
        .collect();
    assert_eq!(topics, ["mercury/house/event", "mercury/house/log"]);
    assert!(
        messages[0]
            .1
            .payload
            .ends_with(r#""event_type":"case_opened","active":true}"#)
    );
    let checkpoint = serde_json::json!(checkpoints["house"]);
    assert_eq!(
        [&checkpoint["serial_number"], &checkpoint["flags"][0]],
        ["38395047", "case_opened"]
    );
    assert_eq!(checkpoint["journals"]["power"].as_array().unwrap().len(), 1);
}
