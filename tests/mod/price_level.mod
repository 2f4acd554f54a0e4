// Calvo prices with net rates, welfare, recursive utility over a negative value, and a price level with a unit root.
var C N i pie P Wn w A S1 S2 reset disp Y U EU SDF bond profit equity;
varexo e_a e_i;
parameters betta theta eps phi_pi chi ra N_ss;

betta = 0.99; theta = 0.75; eps = 6; phi_pi = 1.5; ra = -10; N_ss = 1/3;

model;
  w = chi*N*C^2;
  U = -(1 - betta)*(1/C + chi*N^2/2)/3 - betta*EU^(1/(1 - ra));
  EU = (-U(+1))^(1 - ra);
  SDF = betta*(C/C(-1))^(-2)*(-U/EU(-1)^(1/(1 - ra)))^(-ra);
  1 = SDF(+1)*(1 + i)/(1 + pie(+1));
  S1 = Y*w/A + theta*SDF(+1)*(P(+1)/P)^eps*S1(+1);
  S2 = Y + theta*SDF(+1)*(1 + pie(+1))^(eps - 1)*S2(+1);
  reset = eps/(eps - 1)*S1/S2;
  1 = theta*(1 + pie)^(eps - 1) + (1 - theta)*reset^(1 - eps);
  disp = (1 - theta)*reset^(-eps) + theta*(1 + pie)^eps*disp(-1);
  Y*disp = A*N;
  Y = C;
  1 + i = (1 + pie)^phi_pi/betta*exp(e_i);
  1 + pie = P/P(-1);
  Wn = w*P;
  log(A) = 0.9*log(A(-1)) + e_a;
  bond = 1 + 0.9*SDF(+1)*bond(+1)*P/P(+1);
  profit = Y - w*N;
  1 = SDF(+1)*(equity(+1) + profit(+1))/equity;
end;

steady_state_model;
  A = 1; N = N_ss; Y = N; C = Y; w = (eps - 1)/eps;
  chi = w/(N*C^2);
  pie = 0; i = 1/betta - 1; P = 2; Wn = w*P; reset = 1; disp = 1; SDF = betta;
  S2 = Y/(1 - theta*betta); S1 = w*S2;
  flow = 1/C + chi*N^2/2;
  U = -flow/3; EU = (-U)^(1 - ra);
  bond = 1/(1 - 0.9*betta); profit = Y - w*N; equity = betta*profit/(1 - betta);
end;

shocks;
  var e_a; stderr 0.01;
  var e_i; stderr 0.002;
end;
stoch_simul(order = 1, irf = 0);
