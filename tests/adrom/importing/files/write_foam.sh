#!/bin/bash
# Writes foam/ with Debian's OpenFOAM v1912: the unit cube in polyhedra, and the unit square in one
# layer of cells, with u_i = (1 + t) x_i + i at the centres of the cells and the boundary's faces.
set -e
export WM_PROJECT_DIR=/usr/share/openfoam
out=$(realpath "$(dirname "$0")")/foam
rm -rf "$out" && mkdir "$out" && cd "$(mktemp -d)"

dictionary() { echo "FoamFile {version 2.0; format ascii; class dictionary; object $1;} $2" > "system/$1"; }

start() { # name, cells, type of the front and back
    mkdir -p "$1/system" "$1/constant" && cd "$1"
    dictionary controlDict "application none; startFrom startTime; startTime 0; stopAt endTime;
        endTime 3; deltaT 0.5; writeControl timeStep; writeInterval 1; writePrecision 16;"
    dictionary fvSchemes "gradSchemes {} divSchemes {} laplacianSchemes {}"
    dictionary fvSolution ""
    dictionary blockMeshDict "vertices ((0 0 0) (1 0 0) (1 1 0) (0 1 0) (0 0 1) (1 0 1) (1 1 1) (0 1 1));
        blocks (hex (0 1 2 3 4 5 6 7) ($2) simpleGrading (2 1 1));
        boundary (lid {type wall; faces ((3 7 6 2));}
                  walls {type wall; faces ((0 4 7 3) (2 6 5 1) (1 5 4 0));}
                  sides {type $3; faces ((0 3 2 1) (4 5 6 7));});"
    blockMesh > log
}

fill() { # dimension
    mkdir 0 && postProcess -func writeCellCentres -time 0 > log && mv 0/C centres && rm -r 0
    for t in 0 0.5 2 3; do
        mkdir $t
        perl -pe "s/object\s+C/object U/; s/\(([^\s()]+) (\S+) ([^\s)]+)\)/sprintf('(%.16g %.16g %.16g)',
            (1 + $t) * \$1, (1 + $t) * \$2 + 1, $1 == 3 ? (1 + $t) * \$3 + 2 : 0)/ge" centres > $t/U
    done
}

(start layer "4 3 1" empty && fill 2 && foamToVTK > log && mv VTK "$out/layer")
(
    start cube "2 2 2" wall && polyDualMesh -overwrite -splitAllFaces 30 > log && rm -rf 0
    fill 3 && foamToVTK -legacy -no-boundary > log && mv VTK "$out/legacy"
    foamToVTK -no-boundary > log && mv VTK "$out/polyhedra"
)
