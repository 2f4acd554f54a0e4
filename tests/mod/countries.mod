@#define countries = ["H", "F", "W"]
@#ifndef adjustment
  @#define adjustment = true
@#endif
@#define shares = [0.2, 0.3, \\
                   0.5]
@#define pairs = [(a, b) for (a, b) in countries*countries when a < b]
@#define sd(n) = 0.01*n/length(countries)

var lambda
@#for co in countries
  c_@{co} k_@{co} a_@{co}
@#endfor
@#for (a, b) in pairs
  gap_@{a + b}
@#endfor
;
varexo
@#for co in countries
  e_@{co}
@#endfor
;
@#include "countries_parameters.inc"

model;
@#for n in 1:length(countries)
  @#define co = countries[n]
  exp(lambda) = @{shares[n]}*exp(-gamma*c_@{co});
  @#if adjustment && co != "W"
  exp(lambda)*(1 + phi*(k_@{co} - k_@{co}(-1))) =
      beta*exp(lambda(+1))*(1 - delta + alpha*exp(a_@{co}(+1) + (alpha - 1)*k_@{co}) + phi*(k_@{co}(+1) - k_@{co}));
  @#elseif co in ["W"]
  1 = beta*exp(lambda(+1) - lambda)*(1 - delta + alpha*exp(a_@{co}(+1) + (alpha - 1)*k_@{co}));
  @#else
  exp(lambda) = beta*exp(lambda(+1))*(1 - delta + alpha*exp(a_@{co}(+1) + (alpha - 1)*k_@{co}));
  @#endif
  a_@{co} = rho*a_@{co}(-1) + e_@{co};
@#endfor
@#for (a, b) in pairs
  gap_@{a}@{b} = k_@{a} - k_@{b};
@#endfor
  0 =
@#for co in countries
  + exp(a_@{co} + alpha*k_@{co}(-1)) + (1 - delta)*exp(k_@{co}(-1)) - exp(k_@{co}) - exp(c_@{co})
@#endfor
  ;
end;

initval;
  lambda = -3;
@#for co in countries
  k_@{co} = 3; c_@{co} = 1;
@#endfor
end;
steady(tolf = 1e-13);

shocks;
@#for n in 1:3
  var e_@{countries[n]}; stderr @{sd(n)};
@#endfor
end;
stoch_simul(order = 1, irf = 0);
