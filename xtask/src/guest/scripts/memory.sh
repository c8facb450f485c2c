SET="perjoule --json bench set --structure delta-set,std-btree --update 20 --size 2000 --ops 2000 --reps 1"
TRAVERSE="perjoule --json bench micro --kernel traverse --threads 1 --pauses 0 --array-mib 2 --seconds 0.01 --reps 1"
for placement in dense scatter; do
    record $placement as_user $SET --threads 2 --placement $placement
done
record all-threads as_user $SET --threads 8
record traverse as_user $TRAVERSE

# The pages that a benchmark has put on node 1 on purpose, once its worker runs there.
pages() {
    taskset -c 0,4 perjoule bench set --structure std-btree --update 0 --size 100000 --ops 100000000 --reps 1 --threads 1 --placement 4 >&2 &
    until grep -qs 'Cpus_allowed_list:.4$' /proc/$!/task/*/status; do sleep 0.05; done
    awk '/prefer:1.*anon=/ { for (i = 3; i <= NF; i++) if ($i ~ /^N1=/) sum += substr($i, 4) } END { print sum + 0 }' /proc/$!/numa_maps
    kill $!
}
record pages pages

GROUP=/sys/fs/cgroup/job
echo +cpuset +memory >/sys/fs/cgroup/cgroup.subtree_control
mkdir $GROUP
within() { sh -c "echo \$\$ >$GROUP/cgroup.procs; exec $*"; }
echo 1 >$GROUP/cpuset.mems
record far-traverse within $TRAVERSE
record far-set within $SET --threads 1

echo 200M >$GROUP/memory.max
within dd if=/dev/zero of=/tmp/ballast bs=1M count=170 2>/dev/null
record crowded within perjoule bench set --structure std-btree --size 2000000 --threads 1
