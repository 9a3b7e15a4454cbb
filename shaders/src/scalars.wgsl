// The scalars of a Krylov step, in one workgroup: it finishes up to three reductions, and then runs a short program.
// The results fill the registers from args.first on.

// A source is the number of its workgroups, and NORM if it is one. An instruction is an operation and two registers,
// from the low bits up, in 8, 12 and 12 bits.
struct Args {
    first_group: u32, first: u32, reductions: u32, instructions: u32,
    sources: vec4<u32>, program: array<vec4<u32>, 2>, constants: vec4<real>,
}
alias Term = vec4<real>;

const NORM = 0x10000u;
const CONSTANT = 0u;
const PRODUCT = 1u;
const QUOTIENT = 2u;
const NEGATIVE = 3u;

@group(0) @binding(1) var<storage, read> sums0: array<real>;
@group(0) @binding(2) var<storage, read> sums1: array<real>;
@group(0) @binding(3) var<storage, read> sums2: array<real>;
@group(0) @binding(4) var<storage, read_write> registers: array<real>;

fn partial_sum(source: u32, at: u32) -> real {
    if source == 0u { return sums0[at]; }
    if source == 1u { return sums1[at]; }
    return sums2[at];
}

// Joins the sums of norm.wgsl. NaN cannot be made reliably, so −1 stands for it.
fn norm_of(sum: Term) -> real {
    if sum.w != 0.0 { return -1.0; }
    let parts = vec3(sqrt(sum.x) / SHIFT, sqrt(sum.y), sqrt(sum.z) * SHIFT);
    let largest = max(parts.x, max(parts.y, parts.z));
    if largest == 0.0 { return 0.0; }
    let shares = parts / largest;
    return largest * sqrt(shares.x * shares.x + shares.y * shares.y + shares.z * shares.z);
}

fn result_of(instruction: u32) -> real {
    let operation = instruction & 0xffu;
    let first = (instruction >> 8u) & 0xfffu;
    let second = instruction >> 20u;
    if operation == CONSTANT { return args.constants[first]; }
    if operation == PRODUCT { return registers[first] * registers[second]; }
    if operation == QUOTIENT { return registers[first] / registers[second]; }
    return -registers[first];
}

@compute @workgroup_size(GROUP)
fn scalars(place: Place) {
    for (var source = 0u; source < args.reductions; source++) {
        let is_norm = args.sources[source] >= NORM;
        var term = Term();
        for (var group = place.lane; group < args.sources[source] % NORM; group += GROUP) {
            if is_norm {
                let at = 4u * group;
                let first_two = vec2(partial_sum(source, at), partial_sum(source, at + 1u));
                term += Term(first_two, partial_sum(source, at + 2u), partial_sum(source, at + 3u));
            } else {
                term.x += partial_sum(source, group);
            }
        }
        let sum = group_sum(place.lane, term);
        if place.lane == 0u { registers[args.first + source] = select(sum.x, norm_of(sum), is_norm); }
        workgroupBarrier();
    }
    if place.lane == 0u {
        for (var k = 0u; k < args.instructions; k++) {
            registers[args.first + args.reductions + k] = result_of(args.program[k / 4u][k % 4u]);
        }
    }
}
