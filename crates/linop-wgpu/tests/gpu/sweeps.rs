//! How a sweep of ADI touches memory, traced in the kernels themselves.

use crate::counts::cost;
use crate::{Device, tests};
use linop_wgpu::internal::edit_shaders;
use linop_wgpu::{Batch, Layout, Vector};

tests! {
    a_sweep_fills_the_device_and_neighbours_read_neighbours,
    a_sweep_moves_five_values_for_each_unknown,
}

/// The values in the 32 bytes that a GPU moves at once.
const SECTOR: usize = 8;

/// Replaces the two functions that reach the user's arrays. The bands are taken away, so no other can read them.
fn traced(mut source: String, on_read: &str, on_write: &str) -> String {
    if !source.contains("fn hybrid(") {
        return source;
    }
    for function in ["fn read_arrays(", "fn write_x("] {
        let start = source.find(function).unwrap();
        let end = start + source[start..].find('}').unwrap();
        source.replace_range(start..=end, "");
    }
    let source: Vec<_> = source.lines().filter(|line| !line.contains("var<storage, read> ")).collect();
    let source = source.join("\n");
    assert!(!source.contains(" x["));
    let entry = "fn hybrid(place: Place) {";
    format!(
        "{}
        var<private> turn: u32;
        fn read_arrays(at: u32, band: u32) -> Equation {{ {on_read} return Equation(-1.0, 4.0, -1.0, 1.0); }}
        fn write_x(at: u32, solution: real) {{ {on_write} }}",
        source.replace(entry, &format!("{entry} turn = group_of(place) * 64u * GROUP + place.lane;"))
    )
}

/// What each traced sweep of a square grid leaves in x, and its dispatches.
fn sweeps(device: &Device, side: usize, edit: fn(String) -> String) -> [(Vec<u32>, usize); 2] {
    let context = device.adapter.open().unwrap();
    edit_shaders(&context, edit);
    [0, 1].map(|axis| {
        let [band, mut x] = [(); 2].map(|()| Vector::<f32>::zeros(&context, side * side).unwrap());
        let mut batch = Batch::new(&context, Layout::along_axis(&[side, side], axis).unwrap()).unwrap();
        let spent = cost(&context, || batch.solve_raw(&band, &band, &band, &mut x).unwrap());
        batch.statuses().unwrap().all_solved().unwrap();
        (x.to_vec().unwrap().into_iter().map(f32::to_bits).collect(), spent.dispatches)
    })
}

fn a_sweep_fills_the_device_and_neighbours_read_neighbours(device: &Device) {
    // Marks an element with its workgroup, the number of the access in its lane, and the lane, in a normal number.
    const MARK: &str = "x[at] = bitcast<f32>(0x40000000u | turn); turn += GROUP;";
    let edits: [fn(String) -> String; 2] = [|source| traced(source, MARK, ""), |source| traced(source, "", MARK)];
    for side in [1024, 2048] {
        for (marks, _) in edits.into_iter().flat_map(|edit| sweeps(device, side, edit)) {
            for sector in marks.chunks(SECTOR) {
                assert!(sector[0] != 0 && sector.windows(2).all(|pair| pair[1] == pair[0] + 1), "{sector:?}");
            }
            let groups = (marks.iter().max().unwrap() - 0x4000_0000) / (64 * 256) + 1;
            assert!(groups >= 128, "{groups} workgroups for a side of {side}");
        }
    }
}

fn a_sweep_moves_five_values_for_each_unknown(device: &Device) {
    for (moved, dispatches) in sweeps(device, 1024, |source| traced(source, "x[at] += 4.0;", "x[at] += 1.0;")) {
        assert!(moved.into_iter().all(|values| f32::from_bits(values) == 5.0));
        // So no scratch is used.
        assert_eq!(dispatches, 1);
    }
}
