"""rnx2rtkp's job done by RTKLIB-EX, through its binding. Prints the CPU seconds, without Python's own start.

python benchmarks/rtklib_ex.py SYSTEM_BITS BANDS X,Y,Z OUTPUT ROVER BASE NAV...
"""

import math
import sys
import time

import pyrtklib5 as rtklib


def main() -> None:
    system_bits, bands, base, output, *paths = sys.argv[1:]
    options, layout, always = rtklib.prcopt_default, rtklib.solopt_default, rtklib.gtime_t()
    options.mode, options.navsys, options.nf = rtklib.PMODE_KINEMA, int(system_bits), min(int(bands), rtklib.NFREQ)
    options.elmin, options.ionoopt, options.tropopt = math.radians(10), rtklib.IONOOPT_BRDC, rtklib.TROPOPT_SAAS
    options.modear = options.glomodear = options.bdsmodear = 1
    options.refpos, layout.posf = rtklib.POSOPT_POS_XYZ if base else rtklib.POSOPT_RINEX, rtklib.SOLF_XYZ
    for axis, value_m in enumerate(base.split(",") if base else ()):
        options.rb[axis] = float(value_m)
    start_s = time.process_time()
    rtklib.postpos(always, always, 0.0, 0.0, options, layout, rtklib.filopt_t(), paths, len(paths), output, "", "")
    print(time.process_time() - start_s)


if __name__ == "__main__":
    main()
