#!/usr/bin/env bash
# Measure the figures of docs/benchmarks.md and docs/study.md, in about two and a half hours on two cores.
#
#   benchmarks/figures.sh DATA [PART...]
#
# DATA is the folder of the .test lists. Each part saves its solves and its report in $OUT/PART, and resumes.
set -uo pipefail
data=${1:?usage: figures.sh DATA [PART...]}
shift
here=$(dirname "$0")
out=${OUT:-bench-results}
jobs=${JOBS:-2}
ours=separating/intdisj

# SCIP's own settings that the plugin changes on dense models, and under the preset root.
dense=propagating/obbt/freq=-1$(printf ',heuristics/%s/freq=-1' alns multistart rens undercover)
rooted=propagating/obbt/itlimitfactor=2,propagating/obbt/itlimitfactorbilin=1,separating/maxaddrounds=-1

bench() {
    scip-intdisj bench "$data/$1.test" --time-limit "$2" "${@:3}" --jobs "$jobs" --out "$out/$part"
}

measure() {
    case $part in
    qplib) bench qplib 60 ;;
    large) bench boxqp-large 60 ;;
    boxqp)
        bench boxqp 30 --seeds 0,1
        bench boxqp 30 --preset default --scip-config "settings=$dense" \
            --config "no-lookahead=$ours/lookahead/maxfactors=0" --config "no-tuning=$ours/tunescip=FALSE"
        ;;
    root)
        bench gap 5 --root --preset root --seeds 0,1
        bench gap 5 --root --own-cuts --scip-config "settings=$rooted" --preset root --preset paper
        ;;
    gap)
        bench gap 20 --seeds 0,1
        bench gap 20 --preset default --scip-config "settings=$dense" --config "no-tuning=$ours/tunescip=FALSE" \
            --config "no-halfspace=$ours/cuts/halfspace=FALSE"
        ;;
    wide)
        bench wide 5 --seeds 0,1
        bench wide 5 --preset default --preset root --preset paper --preset branching --preset off
        ;;
    branching) bench gap 10 --preset default --preset branching ;;
    presets) bench gap 3 --preset root --preset paper --preset off ;;
    study) python "$here/study.py" "$data/gap.test" --time-limit 2 --jobs "$jobs" --out "$out/$part" ;;
    sparse) python "$here/sparse.py" --time-limit 150 --jobs "$jobs" --out "$out/$part" ;;
    exclusion | bilevel | separation) python "$here/$part.py" ;;
    followers) scip-intdisj bench "$data/bilevel" --time-limit 20 --out "$out/$part" ;;
    *) echo "unknown part: $part" >&2 && return 2 ;;
    esac
}

all="qplib sparse large boxqp root gap wide branching presets study exclusion bilevel followers separation"
status=0
for part in ${*:-$all}; do
    mkdir -p "$out/$part"
    measure | tee "$out/$part/report.txt" || status=1
done
exit $status
