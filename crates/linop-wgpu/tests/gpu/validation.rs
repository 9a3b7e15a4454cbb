//! The complaints of Vulkan's validation layer, which wgpu turns on in a debug build where it is installed.

use std::sync::Mutex;

static COMPLAINTS: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct Collector;

impl log::Log for Collector {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.target().starts_with("wgpu_hal::vulkan")
    }

    fn log(&self, record: &log::Record<'_>) {
        let message = record.args().to_string();
        // The loader reports each driver that finds no hardware, as a message of another type.
        let is_from_layer = self.enabled(record.metadata()) && message.starts_with("VALIDATION");
        // Debian 12's layer is older than the number by which a module's debug information names WGSL.
        if is_from_layer && !message.contains("Invalid source language operand: 10") {
            COMPLAINTS.lock().unwrap().push(message);
        }
    }

    fn flush(&self) {}
}

pub fn listen() {
    log::set_logger(&Collector).unwrap();
    log::set_max_level(log::LevelFilter::Error);
}

/// Fails if `LINOP_REQUIRE_VALIDATION=1` and the layer is not loaded. It is only while an adapter lives.
pub fn assert_loaded_if_required() {
    if std::env::var_os("LINOP_REQUIRE_VALIDATION").is_some_and(|value| value == "1") {
        let libraries = std::fs::read_to_string("/proc/self/maps").unwrap();
        assert!(libraries.contains("VkLayer_khronos_validation"), "the validation layer is not loaded");
    }
}

/// Fails if the layer has complained since the last call.
pub fn assert_silent() {
    let complaints = std::mem::take(&mut *COMPLAINTS.lock().unwrap());
    assert!(complaints.is_empty(), "{} complaints, first {}", complaints.len(), complaints[0]);
}
