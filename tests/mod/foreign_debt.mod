// A small open economy whose debt is a random walk that feeds back. The shock has a mean.
var c d y tb;
varexo z;
parameters r d_bar;
r = 0.04; d_bar = -0.7;

model;
  c^(-2) = c(+1)^(-2);
  [dynamic] d = (1 + r)*d(-1) + c - y;
  [static] c = y - r*d_bar;
  log(y) = 0.5*log(y(-1)) + z;
  tb = 1 - c/y;
end;

initval;
  z = 0.1; y = exp(0.2); d = d_bar; c = y - r*d; tb = 1 - c/y;
end;
shocks;
  var z; stderr 0.02;
end;
stoch_simul(order = 1, irf = 0);
