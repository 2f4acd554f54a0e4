"""A linear model of 40 variables, 7 observables and 36 estimated parameters, as a Dynare file with simulated data.

The equations, the priors and the true values follow Smets and Wouters (2007), "Shocks and frictions in US business
cycles", tables 1A and 1B. A name that ends in `0` belongs to the economy with flexible prices and wages.
"""

import ral

# The true value, and the prior.
PARAMETERS = """
    adjust 5.5 normal 4 1.5; aversion 1.39 normal 1.5 0.37; habit 0.71 beta 0.7 0.1; stick_w 0.73 beta 0.5 0.1;
    frisch 1.92 normal 2 0.75; stick_p 0.65 beta 0.5 0.1; index_w 0.59 beta 0.5 0.15; index_p 0.22 beta 0.5 0.15;
    wear 0.54 beta 0.5 0.15; fixed 1.61 normal 1.25 0.12; on_pi 2.03 normal 1.5 0.25; inertia 0.81 beta 0.75 0.1;
    on_gap 0.08 normal 0.12 0.05; on_change 0.22 normal 0.12 0.05; mean_pi 0.81 gamma 0.62 0.1;
    impatience 0.16 gamma 0.25 0.1; mean_hours -0.1 normal 0 2; mean_growth 0.43 normal 0.4 0.1;
    alpha 0.19 normal 0.3 0.05;
    rho_a 0.95 beta 0.5 0.2; rho_b 0.18 beta 0.5 0.2; rho_g 0.97 beta 0.5 0.2; rho_i 0.71 beta 0.5 0.2;
    rho_r 0.12 beta 0.5 0.2; rho_p 0.9 beta 0.5 0.2; rho_w 0.97 beta 0.5 0.2; ma_p 0.74 beta 0.5 0.2;
    ma_w 0.88 beta 0.5 0.2; spill 0.52 normal 0.5 0.25
"""
DEVIATIONS = {"a": 0.45, "b": 0.24, "g": 0.52, "i": 0.45, "r": 0.24, "p": 0.14, "w": 0.24}
OBSERVED = ["dy", "dc", "di", "dw", "hours", "inflation", "rate"]

_LOCALS = """
# growth = 1 + mean_growth/100;
# discount = growth^(1 - aversion)/(1 + impatience/100);
# rent = growth/discount - 0.975;
# wage = (alpha^alpha*(1 - alpha)^(1 - alpha)/(fixed*rent^alpha))^(1/(1 - alpha));
# k_y = fixed*((1 - alpha)/alpha*rent/wage)^(alpha - 1);
# i_y = (growth - 0.975)*k_y;
# c_y = 0.82 - i_y;
# h = habit/growth;
# c_on_hours = (aversion - 1)/aversion/(1 + h)*(1 - alpha)/alpha*rent*k_y/c_y/1.5;
# c_on_rate = (1 - h)/(1 + h)/aversion;
# q_cost = (1 + discount)*growth^2*adjust;
# renewed = 1 - 0.975/growth;
"""
# `@` marks the economy.
_BOTH = """
y@ = c_y*c@ + i_y*i@ + rent*k_y*use@ + s_g;
y@ = fixed*(alpha*ks@ + (1 - alpha)*l@ + s_a);
c@ = (h*c@(-1) + c@(+1))/(1 + h) + c_on_hours*(l@ - l@(+1)) - c_on_rate*real@ + s_b;
i@ = (i@(-1) + discount*i@(+1))/(1 + discount) + q@/q_cost + s_i;
q@ = (0.975*q@(+1) + rent*rk@(+1))/(rent + 0.975) - real@ + s_b/c_on_rate;
ks@ = k@(-1) + use@;
use@ = (1 - wear)/wear*rk@;
k@ = (1 - renewed)*k@(-1) + renewed*(i@ + q_cost*s_i);
rk@ = w@ + l@ - ks@;
"""
_REST = """
s_a = alpha*rk0 + (1 - alpha)*w0;
w0 = frisch*l0 + (c0 - h*c0(-1))/(1 - h);
# real = r - pi(+1);
cost = alpha*rk + (1 - alpha)*w - s_a;
(1 + discount*index_p)*(pi - s_p) = index_p*pi(-1) + discount*pi(+1)
  + (1 - discount*stick_p)*(1 - stick_p)/stick_p/(10*(fixed - 1) + 1)*cost;
(1 + discount)*(w - s_w) = w(-1) + discount*(w(+1) + pi(+1)) - (1 + discount*index_w)*pi + index_w*pi(-1)
  + (1 - discount*stick_w)*(1 - stick_w)/stick_w/6*(frisch*l + (c - h*c(-1))/(1 - h) - w);
r = inertia*r(-1) + (1 - inertia)*(on_pi*pi + on_gap*(y - y0)) + on_change*(y - y0 - y(-1) + y0(-1)) + s_r;
s_a = rho_a*s_a(-1) + e_a;
s_b = rho_b*s_b(-1) + e_b;
s_g = rho_g*s_g(-1) + e_g + spill*e_a;
s_i = rho_i*s_i(-1) + e_i;
s_r = rho_r*s_r(-1) + e_r;
s_p = rho_p*s_p(-1) + news_p - ma_p*news_p(-1);
s_w = rho_w*s_w(-1) + news_w - ma_w*news_w(-1);
news_p = e_p;
news_w = e_w;
dy = y - y(-1) + mean_growth;
dc = c - c(-1) + mean_growth;
di = i - i(-1) + mean_growth;
dw = w - w(-1) + mean_growth;
hours = l + mean_hours;
inflation = pi + mean_pi;
rate = r + 100*((1 + mean_pi/100)*growth/discount - 1);
"""


def write(folder, options="presample=4, lik_init=2"):
    """The file and 160 quarters of its data. Returns the file's path."""
    rows = [row.split() for row in PARAMETERS.split(";")]
    real = "y c i q ks use k rk l w".split()
    names = [
        *real,
        *(f"{x}0" for x in real),
        "real0 cost pi r news_p news_w",
        *(f"s_{x}" for x in DEVIATIONS),
        *OBSERVED,
    ]
    lines = [
        f"var {' '.join(names)};",
        f"varexo {' '.join(f'e_{x}' for x in DEVIATIONS)};",
        f"parameters {' '.join(row[0] for row in rows)};",
        *(f"{name} = {value};" for name, value, *_ in rows),
        f"model(linear);{_LOCALS}{_REST}{_BOTH.replace('@', '')}{_BOTH.replace('@', '0')}end;",
        f"shocks; {' '.join(f'var e_{x}; stderr {sd};' for x, sd in DEVIATIONS.items())} end;",
        "estimated_params;",
        *(f"{name}, {shape}_pdf, {mean}, {sd};" for name, _, shape, mean, sd in rows),
        *(f"stderr e_{x}, 0.3, inv_gamma_pdf, 0.1, 2;" for x in DEVIATIONS),
        f"end;\nvarobs {' '.join(OBSERVED)};",
    ]
    (path := folder / "medium.mod").write_text("\n".join(lines) + "\n")
    paths = ral.simulate(ral.solve(ral.read_mod(path)), 160, seed=1, variables=OBSERVED, burn_in=200)
    paths.isel(path=0, drop=True).to_pandas().to_csv(folder / "medium.csv", index=False)
    path.write_text(f"{path.read_text()}estimation(datafile='medium.csv', {options});\n")
    return path
