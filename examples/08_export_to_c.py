"""Export an estimator as C99 for a microcontroller. `cc -std=c99 firmware/*.c -lm` builds its self-check."""

from wattloop import blocks, export_c

pack = blocks.load_cell("panasonic").pack(series=13, parallel=4)
estimator = blocks.make_estimator("ekf", pack, sample_time=1.0)
export = export_c(estimator, "firmware", name="soc", precision="single")
print(f"An instance takes {export.ram} bytes of RAM. Written:", *(file.name for file in export.files))
