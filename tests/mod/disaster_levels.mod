/* The gallery's ez_disaster in levels, with a normal shock of the disaster's mean and variance. */
var Y C L W R PI Q X RK RQ MC S1 S2 DISP V CE ELL BBAR RF ER K g eta_beta eta_l eta_r eta_k p;
varexo e_beta e_l e_r e_a e_k e_p;
parameters beta gamma psi nu nu_bar chi delta alpha epsilon theta pi_star phi_r phi_pi phi_y mu_a sigma_a kappa_a
           rho_beta sigma_beta rho_l sigma_l rho_r sigma_r p_bar size rho_p sd_p eta_bar g_bar x_bar r_star;

beta = 0.99; gamma = 3.8; psi = 4/3; nu = 1; nu_bar = 0.72; chi = 4; delta = 0.025; alpha = 0.33; epsilon = 10;
theta = 0.7; pi_star = 0.005; phi_r = 0.5; phi_pi = 1.5; phi_y = 0.25; mu_a = 0.005; sigma_a = 0.01; kappa_a = 1;
rho_beta = 0.1; sigma_beta = 0.0005; rho_l = 0.1; sigma_l = 0.01; rho_r = 0; sigma_r = 0.0025;
p_bar = 0.005; size = 0.3; rho_p = 0.9; sd_p = 0.3;
eta_bar = -size*p_bar;
g_bar = mu_a + kappa_a*eta_bar;
x_bar = chi/(chi + 1)*(exp(g_bar - eta_bar) - 1 + delta);
r_star = pi_star - log(beta) + psi*g_bar;

model;
  # used = K(-1)*exp(eta_k - g);
  # slope = (X/used/x_bar)^(-1/chi);
  # gross = 1 - delta + slope*X/used/(1 - 1/chi) - x_bar/(chi*(chi - 1));
  # reset = epsilon/(epsilon - 1)*S1/S2*PI;
  # SDF = beta*exp(eta_beta)*BBAR(+1)/BBAR*(C(+1)/C)^(-psi)*(ELL(+1)/ELL)^(1 - psi)*(V(+1)/CE)^(psi - gamma)*exp(-gamma*g(+1));
  eta_beta = rho_beta*eta_beta(-1) + sigma_beta*e_beta;
  eta_l = rho_l*eta_l(-1) + sigma_l*e_l;
  eta_r = rho_r*eta_r(-1) + sigma_r*e_r;
  p = p_bar + rho_p*(p(-1) - p_bar) + sd_p*sqrt((1 - rho_p^2)*p_bar*p(-1))*e_p;
@#ifdef moving_variance
  eta_k = -size*p(-1) + sqrt(p(-1)*(1 - p(-1))/(p_bar*(1 - p_bar)))*e_k;
@#else
  eta_k = -size*p(-1) + e_k;
@#endif
  g = mu_a + sigma_a*e_a + kappa_a*eta_k;
  K = used*gross;
  BBAR = 1 - beta*exp(eta_beta);
  ELL = (1 + (psi - 1)*nu_bar*exp(eta_l)*L^(1 + nu)/(1 + nu))^(psi/(1 - psi));
  V^(1 - psi) = BBAR*(C*ELL)^(1 - psi) + beta*exp(eta_beta)*CE^(1 - psi);
  [name = 'certainty'] CE^(1 - gamma) = (V(+1)*exp(g(+1)))^(1 - gamma);
  W = psi*nu_bar*exp(eta_l)*C*L^nu*ELL^(-(1 - psi)/psi);
  MC = (W/(1 - alpha))^(1 - alpha)*(RK/alpha)^alpha;
  used/L = alpha/(1 - alpha)*W/RK;
  Q = 1/slope;
  RQ = gross - slope*X/used;
  PI^(1 - epsilon) = (1 - theta)*reset^(1 - epsilon) + theta;
  DISP = PI^epsilon*((1 - theta)*reset^(-epsilon) + theta*DISP(-1));
  R = R(-1)^phi_r*(exp(r_star)*(PI/exp(pi_star))^phi_pi*(Y/Y(-1)*exp(g - g_bar))^phi_y)^(1 - phi_r)*exp(eta_r);
  Y = C + X;
  Y = used^alpha*L^(1 - alpha)/DISP;
  [name = 'nominal bond'] 1 = SDF*R/PI(+1);
  [name = 'real bond'] 1 = SDF*RF;
  [name = 'capital'] Q = SDF*exp(eta_k(+1))*(RK(+1) + Q(+1)*RQ(+1));
  [name = 'return'] ER*Q = exp(eta_k(+1))*(RK(+1) + Q(+1)*RQ(+1));
  [name = 'cost sum'] S1 = MC*Y + theta*SDF*exp(g(+1))*PI(+1)^epsilon*S1(+1);
  [name = 'revenue sum'] S2 = Y + theta*SDF*exp(g(+1))*PI(+1)^(epsilon - 1)*S2(+1);
end;

steady_state_model;
  eta_beta = 0; eta_l = 0; eta_r = 0; p = p_bar; eta_k = eta_bar; g = g_bar;
  PI = exp(pi_star); R = exp(r_star); Q = 1; BBAR = 1 - beta; M = beta*exp(-psi*g); RF = 1/M; ER = RF;
  RQ = exp(g - eta_k) - x_bar;
  RK = exp(-eta_k)/M - RQ;
  d1 = theta*M*exp(g)*PI^epsilon;
  d2 = d1/PI;
  price = ((1 - theta*PI^(epsilon - 1))/(1 - theta))^(1/(1 - epsilon));
  DISP = (1 - theta)/(1 - theta*PI^epsilon)*price^(-epsilon);
  MC = price*(epsilon - 1)/epsilon*(1 - d1)/(1 - d2);
  kl = (alpha*MC/RK)^(1/(1 - alpha));
  W = (1 - alpha)*MC*kl^alpha;
  cl = kl^alpha/DISP - x_bar*kl;
  L = (nu_bar*(psi*cl/W - (psi - 1)/(1 + nu)))^(-1/(1 + nu));
  C = cl*L; X = x_bar*kl*L; Y = C + X; K = kl*L*exp(g - eta_k);
  ELL = (1 + (psi - 1)*nu_bar*L^(1 + nu)/(1 + nu))^(psi/(1 - psi));
  V = C*ELL*((1 - beta)/(1 - beta*exp((1 - psi)*g)))^(1/(1 - psi));
  CE = V*exp(g); S1 = MC*Y/(1 - d1); S2 = Y/(1 - d2);
end;

shocks;
  var e_beta = 1; var e_l = 1; var e_r = 1; var e_a = 1; var e_p = 1;
  var e_k = size^2*p_bar*(1 - p_bar);
end;

stoch_simul(order = 1, irf = 0);
