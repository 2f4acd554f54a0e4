% Long leads and lags, news, lagged expectations, a predetermined stock and correlated shocks.
var c $c$ (long_name='consumption; per head'), k ${K_t}$, y, I, a, g, lambda, E, long, gap, miss, prob, claim, pi;
varexo ea $\varepsilon^a$ (long_name='technology, in %') news eg em;
parameters alpha, beta, delta, h, sigma, rho, phi, sd;
predetermined_variables k;

scale = 1d-2;   % a helper
alpha = .36; beta = 1/(1 + 4*scale/4); delta = 2.5e-2; h = 0.6; sigma = 2;
rho = 0.8; phi = 2.; sd = scale;

model;
  [name = 'marginal utility', type = 'household']
  lambda = (c - h*c(-1))^-sigma - beta*h*(c(1) - h*c)^(-sigma);
  lambda*(1 + phi*(I/k - delta)) = beta*lambda(+1)*(alpha*y(+1)/k(+1) + (1 - delta)*(1 + phi*(I(+1)/k(+1) - delta))
                                   + phi/2*((I(+1)/k(+1))^2 - delta^2));
  k(+1) = (1 - delta)*k + I;   // the stock is chosen a period ahead
  y = EXP(a)*k^alpha;
  y = c + I + phi/2*(I/k - delta)^2*k + g*STEADY_STATE(y);
  a = rho*a(-1) + 0.1*a(-3) + ea + news(-4);
  g - 0.2 = 0.9*(g(-1) - 0.2) + eg + 0.3*eg(-1) + 0.5*eg(+1);
  E = beta^3*lambda(+3)/lambda*exp(-pi(+1) - pi(+2) - pi(+3));
  long = (ln(y(+2)) + log10(c(+4)*y(+1)) + y(-2))/3;
  gap = log(y/steady_state(y));
  miss = y - EXPECTATION(-2)(y + 0*c(+1)) + EXPECTATION(-1)(c(+1)/c) - 1;
  prob = normcdf(gap(+1), 0.1, 0.5)*normpdf(a(+1)) + erf(gap) + atan(a) + sqrt(y(+1))*sin(a(+1));
  claim = 0.5*claim(+1)*lambda(+1)/lambda + gap;
  pi = 0.5*pi(+1) + 0.1*gap + em;
end;

initval;
  k = 30; y = k^alpha; I = delta*k; g = 0.2; c = 0.8*y - I; lambda = (c*(1 - h))^(-sigma)*(1 - beta*h); E = 1;
end;
steady(tolf = 1e-13);

shocks;
  var ea; stderr sd;
  var news = (sd/2)^2;
  var eg; stderr 0.004;
  var em = 1e-6;
  corr ea, eg = 0.3;
  var em, ea = -2e-6;
  var y; stderr 0.1;
end;
sd = 0.5;  // too late for the block above

varobs y;
check;
stoch_simul(order = 2, irf = 20) y c;
beta = 0.5;
