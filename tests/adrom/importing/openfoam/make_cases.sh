#!/bin/bash
# Writes cases.tar.xz beside this script, with Debian's OpenFOAM v1912 (apt install openfoam).
set -euo pipefail
export WM_PROJECT_DIR=${WM_PROJECT_DIR:-/usr/share/openfoam}
archive=$(dirname "$(realpath "$0")")/cases.tar.xz
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"

write() { # FILE CLASS, and the body on standard input
    mkdir -p "$(dirname "$1")"
    { echo "FoamFile { version 2.0; format ascii; class $2; object $(basename "$1"); }"; cat; } > "$1"
}
run() { "$2" -case "$1" "${@:3}" > log 2>&1 || { cat log; exit 1; }; }
control() { # CASE END FORMAT COMPRESSION
    write "$1/system/controlDict" dictionary <<< "startFrom startTime; startTime 0; stopAt endTime;
        endTime $2; deltaT 0.01; writeControl runTime; writeInterval 0.05; writeFormat $3;
        writeCompression $4;"
}
# A unit square or cube with the patches lid, left, right, bottom and sides.
box() { # CASE CELLS DEPTH "TYPE OF LEFT" "OF RIGHT" "OF SIDES" "U'S PATCHES" "P'S PATCHES"
    write "$1/system/blockMeshDict" dictionary <<< "
        vertices ((0 0 0) (1 0 0) (1 1 0) (0 1 0) (0 0 $3) (1 0 $3) (1 1 $3) (0 1 $3));
        blocks (hex (0 1 2 3 4 5 6 7) ($2) simpleGrading (1 0.5 1));
        boundary (lid { type wall; faces ((3 7 6 2)); } left { type $4; faces ((0 4 7 3)); }
            right { type $5; faces ((2 6 5 1)); } bottom { type wall; faces ((1 5 4 0)); }
            sides { type $6; faces ((0 3 2 1) (4 5 6 7)); });"
    write "$1/system/fvSchemes" dictionary <<< "ddtSchemes { default backward; }
        gradSchemes { default Gauss linear; } divSchemes { default Gauss linear; }
        laplacianSchemes { default Gauss linear corrected; }"
    write "$1/system/fvSolution" dictionary <<< '
        solvers { "p.*" { solver PCG; preconditioner DIC; tolerance 1e-9; }
            U { solver smoothSolver; smoother symGaussSeidel; tolerance 1e-9; } }
        PISO { nCorrectors 3; pRefCell 0; pRefValue 0; }'
    write "$1/constant/transportProperties" dictionary <<< "nu [0 2 -1 0 0 0 0] 0.02;"
    write "$1/0/U" volVectorField <<< "dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 0 0);
        boundaryField { #includeEtc \"caseDicts/setConstraintTypes\"
        \".*\" { type noSlip; } $7 }"
    write "$1/0/p" volScalarField <<< "dimensions [0 2 -2 0 0 0 0]; internalField uniform 0;
        boundaryField { #includeEtc \"caseDicts/setConstraintTypes\"
        \".*\" { type zeroGradient; } $8 }"
    control "$1" 0.15 ascii off
    run "$1" blockMesh
}
swing() { # LEVEL FREQUENCY: the velocity (LEVEL + sin(2π FREQUENCY t), 0, 0)
    echo "type uniformFixedValue;
        uniformValue { type sine; frequency $2; amplitude 1; scale (1 0 0); level ($1 0 0); }"
}
lid="lid { $(swing 0 0.5) }"

box cavity "12 12 1" 0.1 wall wall empty "$lid" ""
for form in binary gzipped decomposed collated; do cp -r cavity $form; done
control cavity 3 ascii off
control binary 0.15 binary off
control gzipped 0.15 ascii on
control decomposed 0.15 binary off
box channel "8 8 1" 0.1 patch patch empty "left { $(swing 2 1) } right { type zeroGradient; }" \
    "right { type fixedValue; value uniform 0; }"
control channel 1.5 ascii off
box cyclic "4 8 1" 0.1 "cyclic; neighbourPatch right" "cyclic; neighbourPatch left" empty "$lid" ""
box polyhedra "3 3 3" 1 wall wall wall "$lid" ""
run polyhedra polyDualMesh 60 -overwrite
for case in */; do run "$case" icoFoam; done

run polyhedra postProcess -func writeCellVolumes -time 0.05
run polyhedra foamToVTK -fields '(U)' -noZero
run cavity foamToVTK -fields '(U)' -noZero -no-point-data
run binary foamToVTK -legacy -noZero
for case in decomposed collated; do
    write $case/system/decomposeParDict dictionary <<< \
        "numberOfSubdomains 3; method simple; coeffs { n (3 1 1); }"
done
run decomposed decomposePar -time 0:
run collated decomposePar -time 0: -fileHandler collated
rm -r {decomposed,collated}/0.* log
find . -name '*.obj' -delete
find . \( -name 'phi*' -o -name '*_0' -o -name '*_0.gz' -o -name functionObjects \) -prune -exec rm -r {} +
rm {cavity,channel}/*/p
# A collated file notes its whole path.
sed -i '/^ *location *"\//d' $(find collated/processors* -type f)
tar --owner=0 --group=0 --numeric-owner --sort=name -cJf "$archive" -- *
