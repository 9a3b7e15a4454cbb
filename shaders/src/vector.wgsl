// Element-wise arithmetic, one thread an element.

struct Args { first_group: u32, n: u32, alpha: real, beta: real, seed_low: u32, seed_high: u32 }

@group(0) @binding(1) var<storage, read> x: array<real>;
@group(0) @binding(2) var<storage, read_write> y: array<real>;
@group(0) @binding(3) var<storage, read> d: array<real>;
@group(0) @binding(4) var<storage, read_write> p: array<real>;

@compute @workgroup_size(GROUP)
fn fill(place: Place) {
    let i = thread_of(place);
    if i < args.n { y[i] = args.alpha; }
}

@compute @workgroup_size(GROUP)
fn copy(place: Place) {
    let i = thread_of(place);
    if i < args.n { y[i] = x[i]; }
}

@compute @workgroup_size(GROUP)
fn scale(place: Place) {
    let i = thread_of(place);
    if i < args.n { y[i] *= args.alpha; }
}

@compute @workgroup_size(GROUP)
fn scaled_copy(place: Place) {
    let i = thread_of(place);
    if i < args.n { y[i] = args.alpha * x[i]; }
}

@compute @workgroup_size(GROUP)
fn axpby(place: Place) {
    let i = thread_of(place);
    if i < args.n { y[i] = args.alpha * x[i] + args.beta * y[i]; }
}

// The two uses of a search direction p: five values move, not six.
@compute @workgroup_size(GROUP)
fn axpy_axpby(place: Place) {
    let i = thread_of(place);
    if i < args.n {
        let direction = p[i];
        y[i] += factor(args.alpha) * direction;
        p[i] = x[i] + factor(args.beta) * direction;
    }
}

@compute @workgroup_size(GROUP)
fn multiply(place: Place) {
    let i = thread_of(place);
    if i < args.n { y[i] = args.alpha * (d[i] * x[i]); }
}

// A bijection in which each bit of the input reaches every bit of the output.
fn scramble(word: u32) -> u32 {
    var z = word + 0x9e3779b9u;
    z = (z ^ (z >> 16u)) * 0x85ebca6bu;
    z = (z ^ (z >> 13u)) * 0xc2b2ae35u;
    return z ^ (z >> 16u);
}

@compute @workgroup_size(GROUP)
fn randomize(place: Place) {
    let i = thread_of(place);
    let bits = scramble(scramble(i) ^ scramble(args.seed_low ^ scramble(args.seed_high)));
    if i < args.n { y[i] = real(f32(bits >> 8u) * 0x1p-23 - 1.0); }
}
