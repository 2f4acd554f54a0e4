// Written with its trends, which the declarations remove.
var gA r;
trend_var(growth_factor = gA) A;
var(deflator = A) c k y;
var(deflator = 1/A) lambda;
varexo e;
parameters alpha beta delta;
alpha = 0.3; beta = 0.98; delta = 0.05;

model;
  lambda = 1/c;
  lambda = beta*lambda(+1)*(1 + r(+1));
  r = alpha*y/k(-1) - delta;
  y = k(-1)^alpha*A^(1 - alpha);
  k = y - c + (1 - delta)*k(-1);
  log(gA) = 0.005 + 0.4*log(gA(-1)) + e;
end;

initval;
  gA = 1.01; r = 0.03; k = 6; y = 1.7; c = 1.4; lambda = 0.7;
end;
steady(tolf = 1e-13);
shocks;
  var e; stderr 0.01;
end;
stoch_simul(order = 1, irf = 0);
