"""Small SINEX files, written out column by column as the format document gives them."""


def estimates(site, position_m=(1, 2, 3), solution=1):
    values = [*(("STA", "m", value) for value in position_m), *[("VEL", "m/y", 0.01)] * 3]
    return "".join(
        f" {index:5} {kind}{axis}   {site}  A {solution:4} 20:184:00000 {unit:4} 2 {value:21.14E} 1.00000E-03\n"
        for index, ((kind, unit, value), axis) in enumerate(zip(values, "XYZXYZ", strict=True), 1)
    )


def span(site, solution, start):
    return f" {site}  A {solution:4} P {start} 00:000:00000 {start}\n"


def _block(name, lines):
    return f"+{name}\n{lines}-{name}\n"


def sinex(estimated, spans=""):
    return (
        "%=SNX 2.02 XYZ 20:190:00000 XYZ 20:180:00000 20:186:86370 P 00006 2 S\n"
        + _block("SOLUTION/APRIORI", estimates("ALFA", (7, 8, 9)))
        + _block("SOLUTION/EPOCHS", spans) * bool(spans)
        + _block("SOLUTION/ESTIMATE", f"*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S VALUE\n{estimated}")
        + "%ENDSNX\n"
    )
