// For hybrid.wgsl: the smaller system, which has a row for each tile of the finer one, and lies in the scratch.

const ROWS = SECTOR;
const EXCHANGE = FIELDS * GROUP;

fn load_rows(place: Place) {}

fn finer_joint(joint: u32, system: u32, tile: u32) -> Row {
    let at = plane_slot(args.finer_joints, joint * FIELDS, system, tile, args.n);
    let plane = args.systems * args.n;
    let excess = scratch[at + 3u * plane];
    return Row(scratch[at], 1.0, scratch[at + plane], scratch[at + 2u * plane], excess, scratch[at + 4u * plane]);
}

fn chunk_row(chunk: Chunk, k: u32) -> Row {
    let tile = chunk.first_row + k;
    let before = (tile + args.n - 1u) % args.n;
    let row = without_left(finer_joint(HEAD, chunk.system, tile), finer_joint(TAIL, chunk.system, before));
    return without_left(row, finer_joint(LAST_SEPARATOR, chunk.system, before));
}

fn store_solution(place: Place, chunk: Chunk) {
    let first = plane_slot(args.finer_joints, JOINTS * FIELDS, chunk.system, chunk.first_row, args.n);
    for (var k = 0u; k < ROWS; k++) {
        if k < chunk.rows { scratch[first + k] = chunk_d[k]; }
    }
}
