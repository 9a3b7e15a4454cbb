// The last dispatch of each submission. The serial number advances only while no submission has been cut short.

struct Args { first_group: u32, serial: u32 }

@group(0) @binding(1) var<storage, read_write> serial: array<u32>;

@compute @workgroup_size(1)
fn stamp() {
    if serial[0] + 1u == args.serial { serial[0] = args.serial; }
}
