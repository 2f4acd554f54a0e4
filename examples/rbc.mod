// A real business cycle model in levels, with a safe rate and the expected return on capital.

var y c k a rf er;
varexo e;
parameters alpha beta delta gamma rho;

alpha = 0.33;
beta = 0.99;
delta = 0.025;
gamma = 5;
rho = 0.95;

model;
  # m = beta*(c(+1)/c)^(-gamma);
  # payoff = alpha*y(+1)/k + 1 - delta;
  [name = 'capital']      1 = m*payoff;
  [name = 'bond']         1 = m*rf;
  [name = 'return']       er = payoff;
  [name = 'production']   y = a*k(-1)^alpha;
  [name = 'resources']    c + k = y + (1 - delta)*k(-1);
  [name = 'productivity'] log(a) = rho*log(a(-1)) + e;
end;

steady_state_model;
  a = 1;
  rf = 1/beta;
  er = rf;
  k = (alpha/(rf - 1 + delta))^(1/(1 - alpha));
  y = k^alpha;
  c = y - delta*k;
end;

shocks;
  var e; stderr 0.01;
end;

stoch_simul(order = 1);
