// What every kernel has. Each defines `Args`, which begins with `first_group`: a launch with more workgroups than
// one dispatch may have is split.
//
// Some drivers silently end an invocation's loops after 65,535 iterations in all. The host bounds every loop.

const GROUP = 256u;

@group(0) @binding(0) var<uniform> args: Args;

struct Place {
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
}

fn group_of(place: Place) -> u32 {
    return args.first_group + place.group.x;
}

fn thread_of(place: Place) -> u32 {
    return group_of(place) * GROUP + place.lane;
}
