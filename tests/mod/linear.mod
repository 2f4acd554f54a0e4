var x pi i p m_growth u v obs_pi level trend;
varexo eu ev el;
parameters beta theta sigma phi_pi rho average;
beta = 0.99; theta = 2/3; sigma = 1; phi_pi = 1.5; rho = 0.5; average = 0.6;

model(linear);
  # kappa = (1 - theta)*(1 - beta*theta)/theta;
  # slope = kappa*(sigma + 1);
  x = x(+1) - (i - pi(+1) - u)/sigma;
  pi - beta*pi(+1) - slope*x;
  i = phi_pi*pi + v;
  pi = p - p(-1);
  m_growth = 4*(x - x(-1) - 4*(i - i(-1)) + pi);
  u = rho*u(-1) + eu;
  v = rho*v(-1) + ev;
  obs_pi = 100*pi + average;
  trend = trend(-1) + el;
  level = level(-1) + trend;
end;

shocks;
  var eu = 0.01^2; var ev; stderr 0.0025; var el; stderr 0.001;
end;
varobs obs_pi;
stoch_simul(irf = 12, nograph);
