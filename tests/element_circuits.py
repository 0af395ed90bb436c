"""A small circuit for each kind of element that ngspice has."""

LOADED = "vdd vdd 0 2\nrl vdd out 10k\n"
MATCHED = "rs in near 50\nrl out 0 50\n"
SIZE = "w=5u l=1u"
#: Each has the source `vin`, at 0.8 V, and the node `out`.
CIRCUITS = {
    "vdmos": f"{LOADED}m1 out in 0 p m=2\n.model p vdmos(vto=0.6 kp=1m rg=5 cgs=1n lambda=0.01)",
    "vdmos, p, heated": "vs s 0 3\nrl out 0 100\nm1 out in s tj tc p thermal\nrth tc 0 50\n"
    ".model p vdmos pchan vto=-1 kp=10m rthjc=2 cthj=1m",
    "bsim1": f"{LOADED}m1 out in 0 0 n {SIZE}\n"
    ".model n nmos level=4 vfb=-0.9 phi=0.7 k1=0.5 muz=400 mus=400 tox=0.02 vdd=5 n0=1.5",
    "mos9": f"{LOADED}m1 out in 0 0 n {SIZE}\n.model n nmos level=9 vto=0.5 kp=50u",
    "soi": f"{LOADED}m1 out in 0 0 0 n {SIZE}\n.model n nmos level=58 vth0=0.4",
    "hisim": f"{LOADED}m1 out in 0 0 n {SIZE} nf=2\n.model n nmos level=68",
    "size on the card": f"{LOADED}m1 out in 0 0 n\n.model n nmos(vto=0.5 kp=20u w=40u l=2u)",
    "vbic": f"{LOADED}q1 out in 0 0 n area=0.1\n.model n npn level=4 is=1e-17",
    "jfet2": f"{LOADED}j1 out 0 in n\n.model n njf level=2 vto=-1 beta=1m",
    "mesfet": f"{LOADED}z1 out 0 in n area=2\n.model n nmf vto=-1 beta=0.5m",
    "temperature in a card": "r1 in out 1k\nd1 out 0 d\n.model d d is={1e-15*temper}\n.temp 80",
    "lossless line": f"{MATCHED}t1 near 0 out 0 z0=75 f=1meg nl=0.2",
    "lossy line": f"{MATCHED}o1 near 0 out 0 m\n.model m ltra r=1 l=1u c=1n len=5 nosteplimit",
    "rc line": f"{MATCHED}u1 near out 0 m l=2 n=4\n.model m urc rperl=100 cperl=1n",
    "vector ports": "e1 b 0 in 0 2\na1 [in %vd(b in)] out s\n"
    ".model s summer(in_gain=[1 {1+2}] out_gain=0.5)",
    "current ports": "vs in x 0\nrx x 0 1k\na1 %vnam vs %id(0 out) g\nrl out 0 1k\n"
    ".model g gain gain=-3",
    "arrays and truth": "a1 in out p\n.model p pwl(x_array=[0 1 2] y_array=[0 5 6] fraction=TRUE)",
    "digital": "a1 [in] [d] adc\na2 [d ~d] q nand\na3 [q] [hi] dac\nb1 out 0 v=v(hi)*v(in)\n"
    ".model adc adc_bridge(in_low=0.3 in_high=0.6)\n.model nand d_nand\n"
    ".model dac dac_bridge(out_high=2.5)",
    "a string": 'a1 [in] [d] adc\na2 [d] q lut\na3 [q] [hi] dac\nb1 out 0 v=v(hi)*v(in)\n'
    '.model adc adc_bridge(in_low=0.3 in_high=0.6)\n.model lut d_lut(table_values="01")\n'
    ".model dac dac_bridge",
    "in a subcircuit": ".subckt s a b k=1\na1 a m g\na2 m b g\n.model g gain(gain={k})\n.ends\n"
    "x1 in mid s k=2\nx2 mid out s k=3",
    "a table's corner": "g1 0 out table {v(in)} = (0,0) (0.82,1m) (2,1.1m)\nrl out 0 1k",
}  # fmt: skip
