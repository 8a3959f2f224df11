#!/usr/bin/env bash
# Measure the figures of docs/benchmarks.md, in about four hours on two cores.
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

mapfile -t haverly < <(head -12 "$data/pooling.test" | sed "s|^|$data/|")
credit=(--preset default --config "no-disjunctions=$ours/cuts/facet=FALSE,$ours/cuts/two_term=FALSE")

# Run a list. Then report apart each third instance, on which nothing is tuned.
bench() {
    local options=(--time-limit "$2" "${@:3}" --cpu-time --out "$out/$part") models held_out
    mapfile -t models < <(awk -v data="$data" '{ print data "/" $0 }' "$data/$1.test")
    mapfile -t held_out < <(printf '%s\n' "${models[@]}" | awk 'NR % 3 == 0')
    scip-intdisj bench "${models[@]}" "${options[@]}" --jobs "$jobs" &&
        scip-intdisj bench "${held_out[@]}" "${options[@]}" --report --no-plots
}

measure() {
    case $part in
    qplib) bench qplib 60 ;;
    large) bench boxqp-large 60 ;;
    boxqp) bench boxqp 30 ;;
    gap) bench gap 20 "${credit[@]}" --config "no-sdp=$ours/cuts/halfspace=FALSE" --preset branching ;;
    medium) bench medium 10 "${credit[@]}" ;;
    pooling)
        bench pooling 10 "${credit[@]}" &&
            scip-intdisj bench "${haverly[@]}" "${credit[@]}" --time-limit 10 --cpu-time --out "$out/$part" --report --no-plots
        ;;
    maxcut | binary | qcqp | linqp) bench "$part" 10 ;;
    strips | spheres | taxicab)
        [ "$part" = strips ] && count=20 || count=4
        for form in "" -excluded; do python "$here/balls.py" --family "$part$form" --count $count --time-limit 15; done
        ;;
    nine) python "$here/balls.py" --family nine --count 4 --time-limit 60 ;;
    wide) bench wide 5 "${credit[@]}" --preset root ;;
    root) bench gap 5 --root --own-cuts --preset root --preset paper ;;
    study) python "$here/study.py" "$data/gap.test" --time-limit 2 --jobs "$jobs" --out "$out/$part" ;;
    sparse) python "$here/sparse.py" --time-limit 150 --jobs "$jobs" --out "$out/$part" ;;
    concave | covering | plants) python "$here/credit.py" "$data/applications" "$part" --first-seed 100 --jobs "$jobs" ;;
    small) python "$here/small.py" --first 3000 --time-limit 3 ;;
    exclusion | bilevel | separation | kernel | reading | stopping) python "$here/$part.py" ;;
    integer)
        bench followers 20 && python "$here/followers.py" confirm "$data/followers.test" 10
        python "$here/followers.py" study
        ;;
    tune) scip-intdisj tune "${haverly[@]}" --budget 600 --time-limit 20 --cpu-time --out "$out/$part" -o "$out/$part/best.set" ;;
    followers) scip-intdisj bench "$data/bilevel" --time-limit 20 --out "$out/$part" ;;
    *) echo "unknown part: $part" >&2 && return 2 ;;
    esac
}

all="small concave covering plants gap wide pooling medium root maxcut binary linqp qcqp boxqp large kernel strips nine spheres taxicab"
all+=" exclusion bilevel integer followers reading tune study sparse separation stopping"
status=0
for part in ${*:-$all}; do
    mkdir -p "$out/$part"
    measure | tee "$out/$part/report.txt" || status=1
done
exit $status
